"""A view of the index at one moment. It never changes, so a search needs no lock."""

import io
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, count
from typing import NamedTuple, Self

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.index.encoding import decode
from earmark.index.folder import Label
from earmark.index.segment import IndexSegment
from earmark.index.spans import Span
from earmark.index.writing import segment_of, write_merged
from earmark.store.changes import BEGINNING, ChangeLog, Stamp
from earmark.support.arrays import Mask

_FROM_NO_LOG = Label(Span(0, 0), BEGINNING)
# A snapshot that has been searched this many times seems to last, so joining its parts pays.
_SEARCHES_BEFORE_JOINING = 12
# 15 hours of music, which take 20 MB and a tenth of a second to join.
_MOST_JOINED_HASHES = 5_000_000


class Part(NamedTuple):
    """One segment of a snapshot, in a file or in memory, and which of its songs still count."""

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
        # np.isin is far slower for a single id.
        gone = ids == song_ids[0] if len(song_ids) == 1 else np.isin(ids, song_ids)
        return self._replace(alive=self.alive & ~gone)

    def after(self, removed: Mapping[int, int]) -> Self:
        """Return this part without the songs that were removed after its span.

        `removed` maps song ids to the revisions that removed them. The revision matters because a
        song's replacement has the same id.
        """
        gone = [song for song, at in removed.items() if at > self.label.span.until]
        return self.without(gone) if gone else self


class Snapshot:
    def __init__(self, parts: Iterable[Part] = (), head: Stamp = BEGINNING) -> None:
        self.parts = tuple(parts)
        self.head = head
        self.frames = sum(part.frames for part in self.parts)
        """The rough total length of the songs that have not been removed."""
        self._searches = count(1)
        self._joined = self.parts

    def parts_to_search(self) -> tuple[Part, ...]:
        """Return the parts for one search, and count that search.

        Each part costs a search a look-up of every key. So once the snapshot has been searched
        often, and seems to last, its small parts are joined in memory.
        """
        if next(self._searches) == _SEARCHES_BEFORE_JOINING:
            parts = sorted(self.parts, key=lambda part: len(part.segment.postings))
            totals = accumulate(len(part.segment.postings) for part in parts)
            if (small := sum(total <= _MOST_JOINED_HASHES for total in totals)) > 1:
                kept = [(part.segment, part.alive) for part in parts[:small]]
                write_merged(buffer := io.BytesIO(), kept)
                self._joined = Part.of(decode(buffer.getvalue())), *parts[small:]
        return self._joined

    def followed_by(self, parts: Sequence[Part], head: Stamp, log: ChangeLog) -> "Snapshot":
        """Return a later snapshot, made of `parts` less the songs that were removed by `head`."""
        known = {part.label: part for part in self.parts}
        # A known part lacks what was removed up to this snapshot, and a new one up to its span.
        since = min(
            (
                self.head.revision if part.label in known else part.label.span.until
                for part in parts
            ),
            default=head.revision,
        )
        removed = log.removed(since, head.revision)
        return Snapshot((known.get(part.label, part).after(removed) for part in parts), head)
