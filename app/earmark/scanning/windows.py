"""A stream as a series of searched windows. A recording wants throughput, a live stream latency."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import Window, windows
from earmark.matching.clip import Clip
from earmark.matching.passes import (
    CHANGED,
    CHANGED_APART,
    CLEAN,
    EDITED,
    NOISY,
    TUNED,
    Pass,
    narrowed,
)
from earmark.matching.search import Finding, find
from earmark.matching.vote import Searchable
from earmark.models.scans import ScanOptions
from earmark.support.arrays import Floats
from earmark.support.threads import in_threads


def _at_several_places(*passes: Pass) -> tuple[Pass, ...]:
    """A song that repeats itself fits in several places, and only one of them will go on."""
    return tuple(replace(plan, places=2 if plan.any_speed else 3) for plan in passes)


_FOR_CLEAN_AUDIO = _at_several_places(CLEAN)
_FOR_NOISE = _at_several_places(CLEAN, NOISY)
_FOR_SMALL_CHANGES = _at_several_places(CLEAN, NOISY, CHANGED)
_FOR_LIKELY_CHANGES = _at_several_places(CLEAN, NOISY, TUNED, CHANGED)
# A play that is followed over many windows can do without SPED_UP.
_FOR_EVERYTHING = _at_several_places(CLEAN, NOISY, TUNED, CHANGED, EDITED, CHANGED_APART)

# Under speech, a song that is only this likely is followed too, as the audio around may confirm it.
# Under other music it is not, as a likeness would last as well.
_CANDIDATE_CONFIDENCE = 0.5
_MAX_THREADS = 4
# 8 s windows with 2 s on each side. A live stream's thorough search looks at the last 12 s.
_SCAN_FRAMES, _SCAN_CONTEXT_FRAMES, _THOROUGH_FRAMES = 248, 64, 372
# While the songs that are followed account for this share of a stream's peaks, no other is sought
# in noise; and with the lesser share, none at another speed.
_ALL_EXPLAINED, _MOSTLY_EXPLAINED = 0.5, 0.25


class Pace(NamedTuple):
    """A live stream is searched often for clean audio, and thoroughly only every few windows."""

    frames: int
    frames_after: int
    frames_before: int
    """The context of a search for clean audio."""
    noisy_every: int
    changed_every: int
    edited_every: int
    brisk_windows: float = math.inf
    """After so many, two are searched as one: the first answer is the one that is waited for."""

    def can_wait(self, number: int, explained: float) -> bool:
        """While a named song is all that is heard, every other search is left to the next."""
        return number > self.brisk_windows and number % 2 == 1 and explained >= _ALL_EXPLAINED

    def passes_due(self, number: int, explained: float) -> tuple[Pass, ...]:
        """`explained` is the least share since the last search of more than clean audio."""
        if number % self.noisy_every != 0 or explained >= _ALL_EXPLAINED:
            return _FOR_CLEAN_AUDIO
        if number % self.changed_every != 0 or explained >= _MOSTLY_EXPLAINED:
            return _FOR_NOISE
        return _FOR_SMALL_CHANGES if number % self.edited_every != 0 else _FOR_EVERYTHING


# Two searches a second look at the last 2 s. One in 4 s looks harder, and one in 8 s for anything.
# After 16 s, all are half as frequent.
LISTENER = Pace(16, 4, 56, noisy_every=8, changed_every=8, edited_every=16, brisk_windows=32)
# A search every 2 s. A song that only a rarer search finds is followed back from there.
MONITOR = Pace(64, 24, 64, noisy_every=4, changed_every=4, edited_every=16)


class Followed(Protocol):
    """The songs that have been heard in a stream lately."""

    @property
    def song_ids(self) -> Collection[int]: ...

    def explained(self) -> float:
        """The share of the latest peaks that they account for."""


class SearchedWindow(NamedTuple):
    clip: Clip
    first_frame: int
    """The stream's frame at which the clip starts."""
    core: range
    """The stream's frames that it answers for. The rest is context."""
    findings: list[Finding]


@dataclass(frozen=True)
class WindowSearch:
    parameters: Parameters
    catch_up: Callable[[], Searchable]
    options: ScanOptions

    def of_recording(self, blocks: Iterable[Floats], cores: int) -> Iterator[SearchedWindow]:
        def search(window: Window) -> SearchedWindow:
            # Any 10 s reach 3 s into an even window, which is plenty for clean edits.
            is_even = window.core.start // _SCAN_FRAMES % 2 == 0 or window.last
            return self._search(window, _FOR_EVERYTHING if is_even else _FOR_LIKELY_CHANGES)

        context = _SCAN_CONTEXT_FRAMES
        stream = windows(blocks, self.parameters, _SCAN_FRAMES, context, context)
        return in_threads(search, stream, min(cores, _MAX_THREADS))

    def of_live_stream(
        self,
        blocks: Iterable[Floats],
        pace: Pace,
        followed: Followed,
        turn: Callable[[], AbstractContextManager[object]] = nullcontext,
        is_behind: Callable[[], bool] = lambda: False,
    ) -> Iterator[SearchedWindow]:
        """A `turn` is held until the next is asked for. Keep none: each takes up to 10 MB.

        While it `is_behind`, the windows between two harder searches are searched with the later.
        """
        before = _THOROUGH_FRAMES - pace.frames - pace.frames_after
        stream = windows(blocks, self.parameters, pace.frames, before, pace.frames_after)
        reached, least_explained = 0, 1.0
        due = (
            window
            for number, window in enumerate(stream, 1)
            if number <= pace.brisk_windows or number % 2 == 0 or window.last
        )
        for number, window in enumerate(due, 1):
            if number % pace.noisy_every and not window.last and is_behind():
                least_explained = 0  # Anything may have aired in it.
                continue
            least_explained = min(least_explained, explained := followed.explained())
            if pace.can_wait(number, explained) and not window.last:
                continue
            # The last window is searched as thoroughly as any.
            passes = pace.passes_due(pace.edited_every if window.last else number, least_explained)
            least_explained = least_explained if number % pace.noisy_every else 1
            samples, first_frame = window.samples, window.first_frame
            if passes is _FOR_CLEAN_AUDIO:
                first_frame = max(first_frame, reached - pace.frames_before)
                samples = samples[(first_frame - window.first_frame) * self.parameters.hop :].copy()
            core, reached = range(reached, window.core.stop), window.core.stop
            with turn():
                yield self._search(Window(samples, first_frame, core), passes, followed.song_ids)

    def _search(
        self, window: Window, passes: tuple[Pass, ...], known: Collection[int] = ()
    ) -> SearchedWindow:
        clip = Clip(window.samples, self.parameters)
        passes_left = narrowed(passes, self.options.max_change)
        findings, doubtful = find(clip, self.catch_up(), passes_left, self.options, known)
        candidates = [x for x in doubtful if x.confidence >= _CANDIDATE_CONFIDENCE]
        if candidates and not findings and clip.has_pauses:
            likeliest = max(candidates, key=lambda finding: finding.confidence)
            findings = [x for x in candidates if x.song_id == likeliest.song_id]
        core = range(window.core.start, min(window.core.stop, window.first_frame + clip.frames))
        return SearchedWindow(clip, window.first_frame, core, findings)
