"""From searched windows to plays, in constant memory."""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from math import ceil
from typing import Literal, NamedTuple

import numpy as np

from earmark.matching.differences import absence_map, prominent_peaks
from earmark.matching.evidence import PackedEvidence
from earmark.scanning.hypothesis import EvidenceWindow
from earmark.scanning.play import TrackedPlay
from earmark.scanning.rivalry import is_outdone, rivals_of
from earmark.scanning.song_tracker import SongTracker
from earmark.scanning.steering import CELL_FRAMES, StreamPeaks
from earmark.scanning.windows import SearchedWindow

# The dropout that a play outlasts. Listeners want to hear soon that a song has stopped.
SCAN_GAP_SECONDS, LIVE_GAP_SECONDS = 12, 4
# 33 s: how far a song is followed back from where it is first found.
_HISTORY_FRAMES = 1024
_RECENT_CELLS = 8


class Event(NamedTuple):
    kind: Literal["begun", "over", "withdrawn"]
    """A play that has begun is later over; or withdrawn, if later audio shows that it was none.

    One that another song explains better from the start is withdrawn without having begun.
    """
    play: TrackedPlay
    rivals: Sequence[int] = ()


class Scanner:
    def __init__(self, gap_frames: int, min_confidence: float) -> None:
        """A play is over once its song has been missing for `gap_frames`."""
        self._gap_cells, self._min_confidence = gap_frames // CELL_FRAMES, min_confidence
        self._history: deque[EvidenceWindow] = deque()
        self._trackers: dict[int, SongTracker] = {}
        self._last_heard: dict[int, int] = {}
        self._announced: dict[int, TrackedPlay] = {}
        self._ended: list[TrackedPlay] = []
        """Those that a play which is not over yet may overlap."""
        self.frames = 0
        """Those taken in so far."""

    @property
    def playing(self) -> list[TrackedPlay]:
        """Those that have begun and are not over, as far as they have come."""
        return list(self._announced.values())

    @property
    def song_ids(self) -> Collection[int]:
        return self._trackers.keys()

    def explained(self) -> float:
        """The share of the last two seconds' peaks that the best of the plays accounts for."""
        if not self._announced:
            return 0
        window, start = self._history[-1], self.frames // CELL_FRAMES - _RECENT_CELLS
        recent = range(start * CELL_FRAMES - window.first_frame, self.frames - window.first_frame)
        matched_count = max(
            int(np.bitwise_count(play.cells["matched"][max(start - play.span.start, 0) :]).sum())
            for play in self._announced.values()
        )
        return matched_count / max(len(window.stream.peaks.within(recent).t), 1)

    def feed(self, searched: SearchedWindow) -> Iterator[Event]:
        if not searched.core:
            return
        self.frames, window = searched.core.stop, _kept_of(searched)
        if self._history:
            last = self._history.pop()
            self._history.append(last._replace(evidence=PackedEvidence(last.evidence)))
        self._history.append(window)
        while self._history[0].core.stop < self.frames - _HISTORY_FRAMES:
            self._history.popleft()
        for tracker in self._trackers.values():
            tracker.follow(window)
        for finding in searched.findings:
            if finding.song_id not in self._trackers:
                song, first_cell = finding.alignment.song, self._history[0].span.start
                self._trackers[finding.song_id] = SongTracker(
                    song, first_cell, self._gap_cells, self._min_confidence
                )
            self._trackers[finding.song_id].admit(finding, list(self._history))
            self._last_heard[finding.song_id] = self.frames
        yield from self._update(last=False)

    def finish(self) -> Iterator[Event]:
        return self._update(last=True)

    def _update(self, *, last: bool) -> Iterator[Event]:
        cells = ceil(self.frames / CELL_FRAMES)
        over = [
            play for tracker in self._trackers.values() for play in tracker.update(cells, last=last)
        ]
        going_on = [play for tracker in self._trackers.values() for play in tracker.open]
        others = [*self._ended, *over, *going_on]
        for play in over:
            yield from self._conclude(play, others)
        for song_id, tracker in list(self._trackers.items()):
            if tracker.open:
                self._last_heard[song_id] = self.frames
                yield from self._announce(tracker.open[0], others)
            elif song_id in self._announced:
                yield Event("withdrawn", self._announced.pop(song_id))
            # Kept until then, so that a later find is not followed back into what was reported.
            elif self._last_heard[song_id] < self._history[0].core.start:
                del self._trackers[song_id], self._last_heard[song_id]
        horizon = min([self.frames - _HISTORY_FRAMES, *(play.start for play in going_on)])
        self._ended = [play for play in (*self._ended, *over) if play.stop > horizon]

    def _announce(self, play: TrackedPlay, others: list[TrackedPlay]) -> Iterator[Event]:
        if play.song_id not in self._announced:
            if is_outdone(play, others):
                return
            yield Event("begun", play)
        self._announced[play.song_id] = play

    def _conclude(self, play: TrackedPlay, others: list[TrackedPlay]) -> Iterator[Event]:
        was_announced = self._announced.pop(play.song_id, None)
        if is_outdone(play, others):
            yield Event("withdrawn", play)
            return
        if not was_announced:
            yield Event("begun", play)
        yield Event("over", play, rivals_of(play, others))


def _kept_of(searched: SearchedWindow) -> EvidenceWindow:
    clip, first_frame, core, _ = searched
    # A frame more, for a peak that is rounded up to it.
    rows = range(core.start - first_frame, min(core.stop + 1 - first_frame, clip.frames))
    absence = absence_map(clip.spectrogram(), rows, clip.parameters)
    peaks = clip.peaks(clip.parameters.density)
    stream = StreamPeaks(peaks, prominent_peaks(clip), absence, rows.start)
    return EvidenceWindow(clip.evidence((0,)), stream, first_frame, clip.frames, core)
