"""Turning searched windows into plays, in constant memory."""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from math import ceil
from typing import Literal, NamedTuple

import numpy as np

from earmark.fingerprint.parameters import frames_in
from earmark.matching.differences import absence_map, prominent_peaks
from earmark.matching.evidence import PackedEvidence
from earmark.matching.search import Finding
from earmark.scanning.hypothesis import EvidenceWindow
from earmark.scanning.parameters import CELL_FRAMES, PLAYS
from earmark.scanning.play import TrackedPlay
from earmark.scanning.rivalry import is_outdone, rivals_of
from earmark.scanning.song_tracker import SongTracker
from earmark.scanning.steering import StreamPeaks
from earmark.scanning.windows import SearchedWindow


class Event(NamedTuple):
    kind: Literal["begun", "over", "withdrawn"]
    """A play that has begun is later over, or is withdrawn if later audio shows that it was none.

    A play that another song explains better from the start is withdrawn without having begun.
    """
    play: TrackedPlay
    rivals: Sequence[int] = ()
    """The ids of the songs that fit the same audio as well, once the play is over."""


class Scanner:
    """A scanner is fed a stream's windows in order, and tells when plays begin and end."""

    def __init__(self, gap_seconds: float, min_confidence: float) -> None:
        """A play is over once its song has been missing for `gap_seconds`."""
        self.frames = 0
        """How many of the stream's frames have been taken in."""
        self._gap_cells = frames_in(gap_seconds) // CELL_FRAMES
        self._min_confidence = min_confidence
        self._history: deque[EvidenceWindow] = deque()
        """The latest windows, through which a song that is found late is followed back."""
        # These three are by the song's id.
        self._trackers: dict[int, SongTracker] = {}
        self._last_heard_frame: dict[int, int] = {}
        self._announced: dict[int, TrackedPlay] = {}
        self._ended: list[TrackedPlay] = []
        """The plays that are over, but may still be the rivals of one that is not."""

    @property
    def playing(self) -> list[TrackedPlay]:
        """The plays that have begun and are not over, as far as they have come."""
        return list(self._announced.values())

    @property
    def song_ids(self) -> Collection[int]:
        """The ids of the songs that are being followed."""
        return self._trackers.keys()

    def explained(self) -> float:
        """Return the share of the last two seconds' peaks that the best play accounts for."""
        if not self._announced:
            return 0
        first_cell = self.frames // CELL_FRAMES - PLAYS.explained_cells
        recent_cells = (
            play.cells[max(first_cell - play.span.start, 0) :] for play in self._announced.values()
        )
        matched_count = max(int(np.bitwise_count(cells["matched"]).sum()) for cells in recent_cells)
        window = self._history[-1]
        recent = range(
            first_cell * CELL_FRAMES - window.first_frame, self.frames - window.first_frame
        )
        return matched_count / max(len(window.stream.peaks.within(recent).t), 1)

    def feed(self, searched: SearchedWindow) -> Iterator[Event]:
        """Take in the stream's next window, and yield what that changes."""
        if not searched.core:
            return
        self.frames = searched.core.stop
        window = _evidence_window(searched)
        self._remember(window)
        for tracker in self._trackers.values():
            tracker.follow(window)
        for finding in searched.findings:
            self._tracker_for(finding).admit(finding, list(self._history))
            self._last_heard_frame[finding.song_id] = self.frames
        yield from self._decide(is_final=False)

    def finish(self) -> Iterator[Event]:
        """End every play, as the stream has ended."""
        return self._decide(is_final=True)

    def _remember(self, window: EvidenceWindow) -> None:
        if self._history:
            last = self._history.pop()
            self._history.append(last._replace(evidence=PackedEvidence(last.evidence)))
        self._history.append(window)
        while self._history[0].core.stop < self.frames - PLAYS.history_frames:
            self._history.popleft()

    def _tracker_for(self, finding: Finding) -> SongTracker:
        if finding.song_id not in self._trackers:
            self._trackers[finding.song_id] = SongTracker(
                finding.alignment.song,
                first_cell=self._history[0].span.start,
                gap_cells=self._gap_cells,
                min_confidence=self._min_confidence,
            )
        return self._trackers[finding.song_id]

    def _decide(self, *, is_final: bool) -> Iterator[Event]:
        cell_count = ceil(self.frames / CELL_FRAMES)
        trackers = self._trackers.values()
        over = [
            play for tracker in trackers for play in tracker.decide(cell_count, is_final=is_final)
        ]
        going_on = [play for tracker in trackers for play in tracker.open_plays]
        all_plays = [*self._ended, *over, *going_on]
        for play in over:
            yield from self._conclude(play, all_plays)
        for song_id, tracker in list(self._trackers.items()):
            if tracker.open_plays:
                self._last_heard_frame[song_id] = self.frames
                yield from self._announce(tracker.open_plays[0], all_plays)
            elif song_id in self._announced:
                yield Event("withdrawn", self._announced.pop(song_id))
            # A tracker outlasts its play until that has left the history. Otherwise a later finding
            # would be followed back into what has been reported.
            elif self._last_heard_frame[song_id] < self._history[0].core.start:
                del self._trackers[song_id], self._last_heard_frame[song_id]
        horizon = min([self.frames - PLAYS.history_frames, *(play.start for play in going_on)])
        self._ended = [play for play in (*self._ended, *over) if play.stop > horizon]

    def _announce(self, play: TrackedPlay, all_plays: list[TrackedPlay]) -> Iterator[Event]:
        if play.song_id not in self._announced:
            if is_outdone(play, all_plays):
                return
            yield Event("begun", play)
        self._announced[play.song_id] = play

    def _conclude(self, play: TrackedPlay, all_plays: list[TrackedPlay]) -> Iterator[Event]:
        was_announced = self._announced.pop(play.song_id, None)
        if is_outdone(play, all_plays):
            yield Event("withdrawn", play)
            return
        if not was_announced:
            yield Event("begun", play)
        yield Event("over", play, rivals_of(play, all_plays))


def _evidence_window(searched: SearchedWindow) -> EvidenceWindow:
    """Return what following needs of a searched window, which is far less than its clip holds."""
    clip, first_frame, core, _ = searched
    # The map has a frame more than the core, for a peak that is rounded up to it.
    rows = range(core.start - first_frame, min(core.stop + 1 - first_frame, clip.frames))
    stream = StreamPeaks(
        peaks=clip.peaks(clip.parameters.density),
        prominent=prominent_peaks(clip),
        absence=absence_map(clip.spectrogram(), rows, clip.parameters),
        core_start=rows.start,
    )
    return EvidenceWindow(clip.evidence(shifts=(0,)), stream, first_frame, clip.frames, core)
