"""The methods that find shared audio, and other performances of a piece."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable

from earmark.audio.source import AudioSource
from earmark.models.comparisons import Comparison
from earmark.models.covers import CoverEvent, Covers
from earmark.models.duplicates import (
    DuplicateEvent,
    DuplicateGroups,
    DuplicateOptions,
    Duplicates,
    GroupOptions,
)
from earmark.models.matches import MAX_CHANGE


class SimilarityMethods(ABC):
    def duplicates(self, song_id: int, *, max_change: float = MAX_CHANGE) -> Duplicates:
        """Return the stored songs that share audio with one song, and where they do.

        Args:
            max_change: The largest change of speed, tempo or pitch to search: 0.1 is 10%.
        """
        return self._duplicates(song_id, DuplicateOptions.of(max_change=max_change))

    def duplicate_groups(
        self, song_ids: Iterable[int] = (), *, max_change: float | None = None
    ) -> DuplicateGroups:
        """Return the whole copies and the shared passages among the songs, with their files.

        Args:
            song_ids: The songs whose duplicates are wanted. By default, all.
            max_change: The largest change of speed, tempo or pitch to search. By default it is
                0.35 for up to 300 songs, and 0 for more, as other speeds take long to try.
        """
        events = self.duplicate_events(song_ids, max_change=max_change)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def duplicate_events(
        self, song_ids: Iterable[int] = (), *, max_change: float | None = None
    ) -> Generator[DuplicateEvent]:
        """Search as `duplicate_groups` does, and yield `progress` and `found`, and then `done`."""
        options = GroupOptions.of(song_id=list(song_ids), max_change=max_change)
        yield from self._duplicate_events(options)

    def compare(
        self, audio: AudioSource, other: AudioSource, *, max_change: float = MAX_CHANGE
    ) -> Comparison:
        """Return the offset, drift and shared ranges of two recordings. No stored song is used.

        Args:
            max_change: The largest change of speed, tempo or pitch to search: 0.1 is 10%.
        """
        return self._compare(audio, other, max_change)

    def covers(self, source: int | AudioSource, *, audio_track: int | None = None) -> Covers:
        """Return the stored songs that are other performances of a piece.

        Args:
            source: A stored song's id, or 30 s or more of audio.
            audio_track: Which of the file's sound tracks to read, from 1. By default, the main one.
        """
        events = self.cover_events(source, audio_track=audio_track)
        (result,) = (event.result for event in events if event.event == "done")
        return result

    def cover_events(
        self, source: int | AudioSource, *, audio_track: int | None = None
    ) -> Generator[CoverEvent]:
        """Search as `covers` does, and yield `progress` events on first use, and then `done`."""
        return self._cover_events(source, audio_track)

    @abstractmethod
    def _duplicates(self, song_id: int, options: DuplicateOptions) -> Duplicates: ...

    @abstractmethod
    def _duplicate_events(self, options: GroupOptions) -> Generator[DuplicateEvent]: ...

    @abstractmethod
    def _compare(self, audio: AudioSource, other: AudioSource, max_change: float) -> Comparison: ...

    @abstractmethod
    def _cover_events(
        self, source: int | AudioSource, audio_track: int | None
    ) -> Generator[CoverEvent]: ...
