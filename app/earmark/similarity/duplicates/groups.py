"""Each song's duplicates, as groups that name every relation once."""

from collections import defaultdict

from earmark.models.duplicates import (
    Duplicate,
    DuplicateGroup,
    Duplicates,
    GroupFile,
    Member,
    SharedRange,
)
from earmark.models.files import FileFacts
from earmark.models.songs import Song

Found = tuple[Song, Duplicates]


def grouped(found: list[Found]) -> list[DuplicateGroup]:
    """The sets of copies, and then one group for each two sets that share audio."""
    sets = _sets_of_copies(found)
    copies = [
        DuplicateGroup(
            kind="copies", relation="same", members=[members[x] for x in sorted(members)]
        )
        for first, members in sorted(sets.items())
        if first == min(members) and (len(members) > 1 or len(members[first].files) > 1)
    ]
    pairs: dict[frozenset[int], DuplicateGroup] = {}
    for song, duplicates in found:
        for other in (x for x in duplicates.items if x.relation != "same"):
            pair = frozenset({min(sets[song.id]), min(sets[other.song.id])})
            if len(pair) == 2 and pair not in pairs:
                pairs[pair] = _pair(song, duplicates.files, other)
    return copies + sorted(pairs.values(), key=lambda x: -max(m.share for m in x.members))


def _pair(song: Song, files: list[FileFacts], other: Duplicate) -> DuplicateGroup:
    ranges, members = other.ranges, [Member(song=song, files=_listed(files), share=other.share)]
    members.append(Member(song=other.song, files=_listed(other.files), share=other.other_share))
    if other.relation in ("cut_short", "excerpt") and not other.is_part:
        ranges, members = [_from_the_other_side(x) for x in ranges], members[::-1]
    likeness = other.model_dump(include={"tempo_ratio", "pitch_ratio", "relation", "differences"})
    return DuplicateGroup(kind="passage", members=members, ranges=ranges, **likeness)


def _listed(files: list[FileFacts]) -> list[GroupFile]:
    return [GroupFile(**dict(file)) for file in files]


def _from_the_other_side(shared: SharedRange) -> SharedRange:
    return SharedRange(
        start_seconds=shared.other_start_seconds,
        end_seconds=shared.other_end_seconds,
        other_start_seconds=shared.start_seconds,
        other_end_seconds=shared.end_seconds,
    )


def _sets_of_copies(found: list[Found]) -> dict[int, dict[int, Member]]:
    """For each song's id, itself and its copies by theirs.

    A poor encoding may pass for a copy of two versions, so a set never takes in two that differ.
    """
    sets: dict[int, dict[int, Member]] = {}
    pairs = [(song, duplicates, other) for song, duplicates in found for other in duplicates.items]
    differing = _differing([(song.id, other) for song, _, other in pairs])

    def set_of(song: Song, files: list[FileFacts]) -> dict[int, Member]:
        return sets.setdefault(song.id, {song.id: Member(song=song, files=_listed(files), share=1)})

    for song, duplicates in found:
        set_of(song, duplicates.files)
    for song, duplicates, other in pairs:
        ours, theirs = set_of(song, duplicates.files), set_of(other.song, other.files)
        joined = (frozenset({x, y}) for x in ours for y in theirs)
        if other.relation == "same" and theirs is not ours and differing.isdisjoint(joined):
            ours |= theirs
            sets |= dict.fromkeys(theirs, ours)
    return sets


def _differing(pairs: list[tuple[int, Duplicate]]) -> set[frozenset[int]]:
    """But for two poor encodings, each of which is a copy of one song and nearer to that."""
    copies = defaultdict[int, dict[int, float]](dict)
    for song_id, other in pairs:
        if other.relation == "same" and other.fidelity:
            copies[song_id][other.song.id] = copies[other.song.id][song_id] = other.fidelity

    def have_one_source(song_id: int, other: Duplicate) -> bool:
        ours, theirs = copies[song_id], copies[other.song.id]
        fidelities = (min(ours[x], theirs[x]) for x in ours.keys() & theirs.keys())
        return other.fidelity is not None and max(fidelities, default=0) > other.fidelity

    return {
        frozenset({song_id, other.song.id})
        for song_id, other in pairs
        if other.relation != "same" and not have_one_source(song_id, other)
    }
