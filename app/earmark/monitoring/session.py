"""Audio that has no break in it: what is found there, as entries for the log."""

import secrets
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

from earmark.audio.silence import Silences
from earmark.catalog.airplay.logbook import Cause, Logbook
from earmark.catalog.airplay.pieces import piece_of
from earmark.catalog.recognizer import News
from earmark.monitoring.radio import RATE, Sound

GAP: Cause = "down", "Audio was missing from the stream."
# What a search may yet look back on.
_MEMORY_SECONDS = 120


class Session:
    """`cause` is that of any gap before it."""

    def __init__(self, first: Sound, cause: Cause) -> None:
        self._clock, self._origin, self._cause = first.clock, first.start_seconds, cause
        self.silences, self._reached = Silences(RATE), 0.0
        self._name, self._numbers = secrets.token_hex(4), count()
        self._playing: dict[int, int] = {}
        """The number of each song's piece."""

    def entries(self, news: News) -> Iterator[Callable[[Logbook], None]]:
        if news.seconds > self._reached:
            positions = self._origin + self._reached, self._origin + news.seconds
            for start, end in self._clock.stretches(*positions):
                yield partial(Logbook.heard, start=start, end=end, cause=self._cause)
                self._cause = GAP
            self._reached = news.seconds
        for since, until in self.silences.take():
            length = until - since
            yield partial(Logbook.silent, start=self._heard(until) - length, end=self._heard(until))
        for kind, segment in news.plays:
            song = segment.song
            number = self._playing.setdefault(song.id, next(self._numbers))
            piece = piece_of(segment, self._name, number, self._aired, news.seconds)
            if kind != "playing":
                del self._playing[song.id]
            if kind == "withdrawn":
                yield partial(Logbook.withdraw, song=song, piece=piece)
            else:
                goes_on = kind == "playing" or (news.is_last and piece.is_cut_off)
                yield partial(Logbook.note, song=song, piece=piece, goes_on=goes_on)
        starts = [segment.start_seconds for _, segment in news.plays]
        self._clock.forget_before(self._origin + min([news.seconds, *starts]) - _MEMORY_SECONDS)

    def _aired(self, seconds: float) -> float:
        return self._clock.aired(self._origin + seconds)

    def _heard(self, seconds: float) -> float:
        return self._clock.heard(self._origin + seconds)
