"""Backfill the folder from the change log."""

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

# Sorting in memory takes about 150 bytes a frame; this is 5 hours.
_MAX_SORTED_FRAMES = 600_000
# Positions and posting counts must fit 32 bits with room to spare; this is 2,400 hours.
_MAX_SEGMENT_FRAMES = 1 << 28
# Between our finding a file and opening it, another process may merge it away; but not for ever.
_LOOKS = 10


class Builder:
    def __init__(self, log: ChangeLog, folder: Folder, frame_seconds: float) -> None:
        self._log, self._folder, self._frame_seconds = log, folder, frame_seconds

    def valid_labels(self) -> set[Label]:
        """The files that were made from this database's history. Any two are nested or apart."""
        labels = {x for x in self._folder.labels() if is_regular(x.span, self._log.shard.total)}
        confirmed = self._log.confirm({label.as_of for label in labels})
        return {label for label in labels if label.as_of in confirmed}

    def in_memory(self, span: Span) -> Part | None:
        """None if the span holds too much for that."""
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
        """The fewest parts that hold each revision of `span` once. They may reach beyond it.

        Where no file goes on, `fill` is given the rest of the span. It returns the parts for all
        of that, or else builds a file at its start. Each step gains a revision, so the walk ends.
        """
        parts: list[Part] = []
        after = span.after
        while after < span.until:
            step = self._step(Span(after, span.until), open_file, fill)
            # A merge may have ended meanwhile, whose file holds those that came before.
            parts = [x for x in parts if not step[0].label.span.holds(x.label.span)] + step
            after = step[-1].label.span.until
        return parts

    def build(self, span: Span, replacing: Label | None = None) -> None:
        """See that the span has a file, or shorter ones if it is too big for one."""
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

        # Checked thoroughly, lest a merge give damage a new checksum.
        parts = self.walk(span, partial(self._folder.open, thorough=True), build_shorter)
        if not parts[0].label.span.holds(span):  # Or else another process has overtaken us.
            self._folder.save(*self._merged(span, parts))
            # Now, or a full rebuild would hold every level of every merge on disk.
            self._delete_superseded()

    def _frames(self, span: Span) -> float:
        count, seconds = self._log.added_size(*span)
        return seconds / self._frame_seconds + count * (GAP_FRAMES + (1 << PAGE_BITS))

    def _from_database(self, span: Span) -> tuple[Label, dict[int, Hashes]]:
        as_of, songs = self._log.added(*span)
        return Label(span, as_of), songs

    def _merged(self, span: Span, parts: list[Part]) -> tuple[Label, Callable[[IO[bytes]], None]]:
        head = self._log.head()
        removed = self._log.removed(span.after, head.revision)
        stamps = {head, *(part.label.as_of for part in parts)}
        if self._log.confirm(stamps) != stamps:  # A lost history's songs must not get a new stamp.
            raise StorageUnavailableError(RESTORED)
        kept = [(part.segment, part.after(removed).alive) for part in parts]
        return Label(span, head), partial(write_merged, parts=kept)


def _supersedes(one: Label, other: Label) -> bool:
    return one.span.holds(other.span) and (one.span != other.span or one > other)
