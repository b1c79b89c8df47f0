"""What is heard more than once in some recordings, with nothing stored. It works from peaks alone.

1. `timeline` lays all recordings on one line of frames, and `recordings` indexes them together.
2. `search` lets each 4 s section vote in that index, which proposes where else it is heard.
3. `links` follows each proposal outwards, for as long as the peaks of both places agree. That gives
   a *link*: two stretches that are the same recording.
4. A song's choruses give links too, so `music` tells those apart, and `search` drops them.
5. `items` groups the links into *items*: each advert, jingle or song once, with all its
   *occurrences*. An item ends where the places in which it is heard part ways.

`files` drives all that for files, and `radio.repeats` for kept streams. `formats` writes the result
for players. The tuned values are in `parameters`.
"""
