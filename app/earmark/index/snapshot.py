"""The index at one moment. It never changes, so a search needs no lock."""

import io
from collections.abc import Iterable, Mapping
from itertools import accumulate, count
from typing import NamedTuple, Self

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.index.encoding import decode
from earmark.index.folder import Label
from earmark.index.segment import IndexSegment
from earmark.index.spans import Span
from earmark.index.writing import segment_of, write_merged
from earmark.store.changes import BEGINNING, Stamp
from earmark.support.arrays import Mask

_FROM_NO_LOG = Label(Span(0, 0), BEGINNING)
# 15 hours of music, which take 20 MB and a tenth of a second to join.
_SEARCHES_BEFORE_JOINING, _MOST_JOINED_HASHES = 12, 5_000_000


class Part(NamedTuple):
    label: Label
    segment: IndexSegment
    alive: Mask
    """Which of the segment's songs have not been removed."""

    @classmethod
    def whole(cls, label: Label, segment: IndexSegment) -> Self:
        return cls(label, segment, np.ones(len(segment.song_ids), bool))

    @classmethod
    def of(cls, segment: IndexSegment) -> Self:
        return cls.whole(_FROM_NO_LOG, segment)

    @classmethod
    def in_memory(cls, songs: Mapping[int, Hashes], label: Label = _FROM_NO_LOG) -> Self:
        return cls.whole(label, segment_of(songs))

    @property
    def frames(self) -> int:
        starts = self.segment.song_starts
        return int(starts[-1] if self.alive.all() else np.diff(starts)[self.alive].sum())

    def without(self, song_ids: list[int]) -> Self:
        ids = self.segment.song_ids
        # np.isin is far slower for just one.
        gone = ids == song_ids[0] if len(song_ids) == 1 else np.isin(ids, song_ids)
        return self._replace(alive=self.alive & ~gone)

    def after(self, removed: Mapping[int, int]) -> Self:
        """Without the songs removed since its span. A song's replacement has the same id."""
        gone = [song for song, at in removed.items() if at > self.label.span.until]
        return self.without(gone) if gone else self


class Snapshot:
    def __init__(
        self,
        parts: Iterable[Part] = (),
        head: Stamp = BEGINNING,
        removed: Mapping[int, int] | None = None,
    ) -> None:
        self.parts, self.head, self.removed = tuple(parts), head, removed or {}
        self.frames = sum(part.frames for part in self.parts)
        """The length of the songs that are alive, roughly."""
        self._searches, self._joined = count(1), self.parts

    def parts_to_search(self) -> tuple[Part, ...]:
        """Each part costs a search a look-up of every key. So once it has been searched often, and
        seems to last, the small ones are joined in memory."""
        if next(self._searches) == _SEARCHES_BEFORE_JOINING:
            parts = sorted(self.parts, key=lambda part: len(part.segment.postings))
            totals = accumulate(len(part.segment.postings) for part in parts)
            if (small := sum(total <= _MOST_JOINED_HASHES for total in totals)) > 1:
                write_merged(buffer := io.BytesIO(), [(x.segment, x.alive) for x in parts[:small]])
                self._joined = Part.of(decode(buffer.getvalue())), *parts[small:]
        return self._joined

    def followed_by(
        self, parts: Iterable[Part], head: Stamp, gone: Mapping[int, int]
    ) -> "Snapshot":
        """A later one. `gone` are the songs removed since this one, and when."""
        removed = {**self.removed, **gone} if gone else self.removed
        known = {part.label: part for part in self.parts}
        return Snapshot(
            (known[x.label].after(gone) if x.label in known else x.after(removed) for x in parts),
            head,
            removed,
        )
