"""Builds the segment files that the folder lacks, from the change log or by merging others."""

from collections.abc import Callable
from functools import partial
from typing import IO

from earmark.errors import StorageUnavailableError
from earmark.fingerprint.pairs import Hashes
from earmark.index.folder import Folder, Label
from earmark.index.segment import GAP_FRAMES, PAGE_BITS, IndexSegment
from earmark.index.snapshot import Part
from earmark.index.spans import Span, is_regular, next_unit, shorter_units
from earmark.index.writing import write_merged, write_songs
from earmark.store.changes import RESTORED, ChangeLog

# 5 hours of audio. Sorting in memory takes about 150 bytes a frame.
_MAX_SORTED_FRAMES = 600_000
# 2,400 hours of audio. Positions and posting counts must fit 32 bits with room to spare.
_MAX_SEGMENT_FRAMES = 1 << 28
# Attempts at opening a file, which another process may merge away after it was listed.
_LOOKS = 10


class Builder:
    def __init__(self, log: ChangeLog, folder: Folder, frame_seconds: float) -> None:
        self._log = log
        self._folder = folder
        self._frame_seconds = frame_seconds

    def valid_labels(self) -> set[Label]:
        """Return the labels of the files that were made from this database's history.

        The spans of any two of them are nested or disjoint.
        """
        labels = {
            label
            for label in self._folder.labels()
            if is_regular(label.span, self._log.shard.total)
        }
        confirmed = self._log.confirm({label.as_of for label in labels})
        return {label for label in labels if label.as_of in confirmed}

    def in_memory(self, span: Span) -> Part | None:
        """Index a span's songs in memory. Return None if they are too long for that."""
        if self._frames(span) > _MAX_SORTED_FRAMES:
            return None
        label, songs = self._from_database(span)
        return Part.in_memory(songs, label)

    def walk(
        self,
        span: Span,
        open_file: Callable[[Label], IndexSegment | None],
        fill: Callable[[Span], list[Part] | None],
    ) -> list[Part]:
        """Return the fewest parts that hold each revision of `span` once. They may reach beyond it.

        Where no file holds the next revision, `fill` is given the rest of the span. It returns the
        parts for all of that, or else builds a file at its start. Each step gains a revision, so
        the walk ends.
        """
        parts: list[Part] = []
        after = span.after
        while after < span.until:
            step = self._step(Span(after, span.until), open_file, fill)
            # A merge may have ended meanwhile, whose file holds those that came before.
            parts = [part for part in parts if not step[0].label.span.holds(part.label.span)] + step
            after = step[-1].label.span.until
        return parts

    def build(self, span: Span, replacing: Label | None = None) -> None:
        """Ensure that the span has a file, or several shorter ones if it is too big for one.

        The file `replacing` does not count, and is written anew without its removed songs.
        """
        if not is_regular(span, self._log.shard.total):
            raise ValueError(f"A file for {span} would overlap others.")
        with self._folder.writing(span):
            if any(label.span.holds(span) for label in self.valid_labels() - {replacing}):
                return
            frames = self._frames(span)
            if frames <= _MAX_SORTED_FRAMES or span.length == 1:
                label, songs = self._from_database(span)
                self._folder.save(label, partial(write_songs, songs=songs))
            elif replacing and (old := self._folder.open(replacing, thorough=True)):
                self._folder.save(*self._merged(span, [Part.whole(replacing, old)]))
            elif frames <= _MAX_SEGMENT_FRAMES:
                self._merge(span)
            else:
                for unit in shorter_units(span, self._log.shard.total):
                    self.build(unit)

    def build_start_of(self, span: Span) -> None:
        self.build(next_unit(*span, self._log.shard.total))

    def delete_needless(self) -> None:
        """Delete the files that others supersede, or that are not valid."""
        for label in self._folder.labels() - self.valid_labels():
            self._folder.delete(label)
        self._delete_superseded()
        self._folder.delete_abandoned_drafts()

    def _delete_superseded(self) -> None:
        labels = self.valid_labels()
        for label in labels:
            if any(_supersedes(other, label) for other in labels):
                self._folder.delete(label)

    def _step(
        self,
        rest: Span,
        open_file: Callable[[Label], IndexSegment | None],
        fill: Callable[[Span], list[Part] | None],
    ) -> list[Part]:
        """Return the longest file that holds the first revision of `rest`, or what `fill` gives."""
        for _ in range(_LOOKS):
            labels = [label for label in self.valid_labels() if label.span.has(rest.after + 1)]
            if labels:
                longest = max(labels, key=lambda label: (label.span.length, label))
                if segment := open_file(longest):
                    return [Part.whole(longest, segment)]
            elif parts := fill(rest):
                return parts
        raise StorageUnavailableError(
            "The index files vanish as they are written. Check what else uses EARMARK_DATA_DIR."
        )

    def _merge(self, span: Span) -> None:
        def build_shorter(rest: Span) -> None:
            self.build_start_of(Span(span.after, span.until - 1) if rest == span else rest)

        # The files are verified whole, or a merge would give damaged data a valid checksum.
        parts = self.walk(span, partial(self._folder.open, thorough=True), build_shorter)
        if not parts[0].label.span.holds(span):  # If it does, another process has merged them.
            self._folder.save(*self._merged(span, parts))
            # Deleting later would leave every level of every merge on disk during a full rebuild.
            self._delete_superseded()

    def _frames(self, span: Span) -> float:
        """Estimate the frames of timeline that a span's songs take, with gaps and padding."""
        count, seconds = self._log.added_size(*span)
        return seconds / self._frame_seconds + count * (GAP_FRAMES + (1 << PAGE_BITS))

    def _from_database(self, span: Span) -> tuple[Label, dict[int, Hashes]]:
        as_of, songs = self._log.added(*span)
        return Label(span, as_of), songs

    def _merged(self, span: Span, parts: list[Part]) -> tuple[Label, Callable[[IO[bytes]], None]]:
        """Return the label of the parts' merged file, and a function that writes that file."""
        head = self._log.head()
        removed = self._log.removed(span.after, head.revision)
        stamps = {head, *(part.label.as_of for part in parts)}
        if self._log.confirm(stamps) != stamps:  # A lost history's songs must not get a new stamp.
            raise StorageUnavailableError(RESTORED)
        kept = [(part.segment, part.after(removed).alive) for part in parts]
        return Label(span, head), partial(write_merged, parts=kept)


def _supersedes(one: Label, other: Label) -> bool:
    return one.span.holds(other.span) and (one.span != other.span or one > other)
