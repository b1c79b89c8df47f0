"""From searched windows to plays, in constant memory."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from earmark.scanning.line import CELL_FRAMES, Line, View
from earmark.scanning.steps import Step
from earmark.scanning.track import Play, Track

# 33 s: how far a song is followed back from where it is first found.
_HISTORY_FRAMES = 1024


class Event(NamedTuple):
    play: Play
    over: bool
    """Each play comes twice: as soon as it is known, and when it is over."""
    withdrawn: bool = False
    """Later audio showed that it was no play after all."""


class Tracker:
    def __init__(self, gap_frames: int) -> None:
        """A play is over once its song has been missing for `gap_frames`."""
        self._gap_cells = gap_frames // CELL_FRAMES
        self._history: deque[View] = deque()
        self._tracks: dict[int, Track] = {}
        self._last_heard: dict[int, int] = {}
        self._announced: dict[int, Play] = {}
        self.now = 0
        """The frames taken in so far."""

    def feed(self, step: Step) -> Iterator[Event]:
        if not step.own:
            return
        self.now = step.own.stop
        self._history.append(
            View(step.clip.evidence((0,)), step.first_frame, step.clip.frames, step.own)
        )
        while self._history[0].own.stop < self.now - _HISTORY_FRAMES:
            self._history.popleft()
        for track in self._tracks.values():
            for line in track.lines:
                line.follow(self._history[-1])
        for finding in step.findings:
            self._admit(finding.song_id, Line(finding, step.first_frame), step.own.start)
            self._tracks[finding.song_id].found(
                range(step.first_frame, step.first_frame + step.clip.frames)
            )
        yield from self._update(last=False)

    def finish(self) -> Iterator[Event]:
        return self._update(last=True)

    def _admit(self, song_id: int, new: Line, frame: int) -> None:
        if song_id not in self._tracks:
            self._tracks[song_id] = Track(
                self._history[0].own.start // CELL_FRAMES, self._gap_cells
            )
        track, self._last_heard[song_id] = self._tracks[song_id], self.now
        for line in track.lines:
            # At two moments, since a line of another speed crosses this one.
            if line.agrees_with(new, frame) and line.agrees_with(new, frame - _HISTORY_FRAMES // 4):
                if new.finding.confidence > line.finding.confidence:
                    line.finding, line.found_at = new.finding, new.found_at
                return
        found = new.alignment
        for view in reversed(self._history):
            new.follow(view)
        new.alignment = found
        track.add(new)

    def _update(self, *, last: bool) -> Iterator[Event]:
        for song_id, track in list(self._tracks.items()):
            for play in track.update(-(-self.now // CELL_FRAMES), last=last):
                if not self._announced.pop(song_id, None):
                    yield Event(play, over=False)
                yield Event(play, over=True)
            if track.open:
                if song_id not in self._announced:
                    yield Event(track.open, over=False)
                self._announced[song_id], self._last_heard[song_id] = track.open, self.now
            elif song_id in self._announced:
                yield Event(self._announced.pop(song_id), over=True, withdrawn=True)
            # Kept until then, so that a later find is not followed back into what was reported.
            elif self._last_heard[song_id] < self._history[0].own.start:
                del self._tracks[song_id], self._last_heard[song_id]
