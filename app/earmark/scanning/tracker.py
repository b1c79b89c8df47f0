"""From searched windows to plays, in constant memory."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from earmark.scanning.following import CELL_FRAMES
from earmark.scanning.line import View
from earmark.scanning.play import Play
from earmark.scanning.rivalry import is_outdone, rivals_of
from earmark.scanning.steps import Step
from earmark.scanning.track import Track

# The dropout that a play outlasts. Listeners want to hear soon that a song has stopped.
SCAN_GAP_SECONDS, LIVE_GAP_SECONDS = 12, 4
# 33 s: how far a song is followed back from where it is first found.
_HISTORY_FRAMES = 1024
_RECENT_CELLS = 8


class Event(NamedTuple):
    kind: Literal["begun", "over", "withdrawn"]
    """A play that has begun is later over; or withdrawn, if later audio shows that it was none."""
    play: Play
    rivals: Sequence[int] = ()


class Tracker:
    def __init__(self, gap_frames: int, min_confidence: float) -> None:
        """A play is over once its song has been missing for `gap_frames`."""
        self._gap_cells, self._min_confidence = gap_frames // CELL_FRAMES, min_confidence
        self._history: deque[View] = deque()
        self._tracks: dict[int, Track] = {}
        self._last_heard: dict[int, int] = {}
        self._announced: dict[int, Play] = {}
        self._ended: list[Play] = []
        """Those that a play which is not over yet may overlap."""
        self.now = 0
        """The frames taken in so far."""

    @property
    def playing(self) -> list[Play]:
        """Those that have begun and are not over, as far as they have come."""
        return list(self._announced.values())

    def explained(self) -> float:
        """The share of the last two seconds' peaks that the best of the plays accounts for."""
        if not self._announced:
            return 0
        view, start = self._history[-1], self.now // CELL_FRAMES - _RECENT_CELLS
        recent = range(start * CELL_FRAMES - view.first_frame, self.now - view.first_frame)
        heard = max(
            int(np.bitwise_count(play.heard[max(start - play.cells.start, 0) :]).sum())
            for play in self._announced.values()
        )
        return heard / max(len(view.peaks.within(recent).t), 1)

    def feed(self, step: Step) -> Iterator[Event]:
        if not step.own:
            return
        clip, self.now = step.clip, step.own.stop
        peaks = clip.peaks(clip.parameters.density)
        view = View(clip.evidence((0,)), peaks, step.first_frame, clip.frames, step.own)
        self._history.append(view)
        while self._history[0].own.stop < self.now - _HISTORY_FRAMES:
            self._history.popleft()
        for track in self._tracks.values():
            track.follow(view)
        for finding in step.findings:
            if finding.song_id not in self._tracks:
                song, first_cell = finding.alignment.song, self._history[0].cells.start
                self._tracks[finding.song_id] = Track(
                    song, first_cell, self._gap_cells, self._min_confidence
                )
            self._tracks[finding.song_id].admit(finding, list(self._history))
            self._last_heard[finding.song_id] = self.now
        yield from self._update(last=False)

    def finish(self) -> Iterator[Event]:
        return self._update(last=True)

    def _update(self, *, last: bool) -> Iterator[Event]:
        now = -(-self.now // CELL_FRAMES)
        over = [play for track in self._tracks.values() for play in track.update(now, last=last)]
        going_on = [play for track in self._tracks.values() for play in track.open]
        others = [*self._ended, *over, *going_on]
        for play in over:
            yield from self._conclude(play, others)
        for song_id, track in list(self._tracks.items()):
            if track.open:
                self._last_heard[song_id] = self.now
                yield from self._announce(track.open[0], others)
            elif song_id in self._announced:
                yield Event("withdrawn", self._announced.pop(song_id))
            # Kept until then, so that a later find is not followed back into what was reported.
            elif self._last_heard[song_id] < self._history[0].own.start:
                del self._tracks[song_id], self._last_heard[song_id]
        horizon = min([self.now - _HISTORY_FRAMES, *(play.start for play in going_on)])
        self._ended = [play for play in (*self._ended, *over) if play.stop > horizon]

    def _announce(self, play: Play, others: list[Play]) -> Iterator[Event]:
        if play.song_id not in self._announced:
            if is_outdone(play, others):
                return
            yield Event("begun", play)
        self._announced[play.song_id] = play

    def _conclude(self, play: Play, others: list[Play]) -> Iterator[Event]:
        was_announced = self._announced.pop(play.song_id, None)
        if is_outdone(play, others):
            if was_announced:
                yield Event("withdrawn", play)
            return
        if not was_announced:
            yield Event("begun", play)
        yield Event("over", play, rivals_of(play, others))
