"""Filling the folder from the change log."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import IO

import numpy as np

from earmark.fingerprint.pairs import Hashes
from earmark.index.build import segment_of, write_merged, write_songs
from earmark.index.folder import Folder, Label
from earmark.index.segment import GAP_FRAMES, PAGE_BITS, Segment
from earmark.index.spans import Span, next_unit, shorter_units
from earmark.store.changes import ChangeLog

# Sorting in memory takes about 150 bytes a frame; this is 5 hours.
_MAX_SORTED_FRAMES = 600_000
# Positions and posting counts must fit 32 bits with room to spare; this is 2,400 hours.
_MAX_SEGMENT_FRAMES = 1 << 28


class _OvertakenError(Exception):
    """Another process has written a file that holds what is being built. Callers look again."""


class Builder:
    def __init__(self, log: ChangeLog, folder: Folder, frame_seconds: float) -> None:
        self._log, self._folder, self._frame_seconds = log, folder, frame_seconds

    def valid_labels(self) -> set[Label]:
        """The files that were made from this database's history."""
        labels = self._folder.labels()
        confirmed = self._log.confirm({label.as_of for label in labels})
        return {label for label in labels if label.as_of in confirmed}

    def in_memory(self, span: Span) -> tuple[Label, Segment] | None:
        """None if the span holds too much for that."""
        if self._frames(span) > _MAX_SORTED_FRAMES:
            return None
        label, songs = self._from_database(span)
        return label, segment_of(songs)

    def build(self, span: Span, replacing: Label | None = None) -> None:
        """See that the span has a file, or shorter ones if it is too big for one."""
        with self._folder.writing(span), suppress(_OvertakenError):
            if any(label.span.holds(span) for label in self.valid_labels() - {replacing}):
                return
            frames = self._frames(span)
            if frames <= _MAX_SORTED_FRAMES or span.length == 1:
                label, songs = self._from_database(span)
                self._folder.save(label, partial(write_songs, songs=songs))
            elif replacing and (old := self._folder.open(replacing, thorough=True)):
                self._folder.save(*self._merged(span, [old]))
            elif frames <= _MAX_SEGMENT_FRAMES:
                self._folder.save(*self._merged(span, list(self._parts(span))))
                # Now, or a full rebuild would hold every level of every merge on disk.
                self._delete_superseded()
            else:
                for unit in shorter_units(span, self._log.shard.total):
                    self.build(unit)

    def delete_needless(self) -> None:
        """Delete the files that others supersede, or that belong to another history."""
        for label in self._folder.labels() - self.valid_labels():
            self._folder.delete(label)
        self._delete_superseded()
        self._folder.delete_abandoned_drafts()

    def _delete_superseded(self) -> None:
        labels = self.valid_labels()
        for label in labels:
            if any(_supersedes(other, label) for other in labels):
                self._folder.delete(label)

    def _parts(self, span: Span) -> Iterator[Segment]:
        """Shorter segments that together hold the span, built where there are none.

        They are checked thoroughly, lest a merge give damage a new checksum.
        """
        after = span.after
        while after < span.until:
            limit, valid = span.until - (after == span.after), self.valid_labels()
            if any(
                x.span != span and (x.span.holds(span) or x.span.straddles(after)) for x in valid
            ):
                raise _OvertakenError
            labels = [x for x in valid if x.span.after == after and x.span.until <= limit]
            if not labels:
                self.build(next_unit(after, limit, self._log.shard.total))
            elif segment := self._folder.open(max(labels), thorough=True):
                yield segment
                after = max(labels).span.until

    def _frames(self, span: Span) -> float:
        count, seconds = self._log.added_size(*span)
        return seconds / self._frame_seconds + count * (GAP_FRAMES + (1 << PAGE_BITS))

    def _from_database(self, span: Span) -> tuple[Label, dict[int, Hashes]]:
        songs = self._log.added(*span)
        # Read second, so that the stamp covers every removal that left a song out.
        return Label(span, self._log.head()), songs

    def _merged(
        self, span: Span, parts: list[Segment]
    ) -> tuple[Label, Callable[[IO[bytes]], None]]:
        head = self._log.head()
        removed = self._log.removed(span.after, head.revision)
        kept = [(part, ~np.isin(part.song_ids, removed)) for part in parts]
        return Label(span, head), partial(write_merged, parts=kept)


def _supersedes(one: Label, other: Label) -> bool:
    return one.span.holds(other.span) and (one.span != other.span or one > other)
