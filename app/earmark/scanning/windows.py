"""A stream as a series of searched windows. A recording wants throughput, a live stream latency."""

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
from earmark.scanning.parameters import WINDOWS, Pace
from earmark.support.arrays import Floats
from earmark.support.threads import in_threads


def _at_several_places(*passes: Pass) -> tuple[Pass, ...]:
    return tuple(
        replace(plan, places=WINDOWS.places_at_other_speeds if plan.any_speed else WINDOWS.places)
        for plan in passes
    )


_FOR_CLEAN_AUDIO = _at_several_places(CLEAN)
_FOR_NOISE = _at_several_places(CLEAN, NOISY)
_FOR_SMALL_CHANGES = _at_several_places(CLEAN, NOISY, CHANGED)
_FOR_LIKELY_CHANGES = _at_several_places(CLEAN, NOISY, TUNED, CHANGED)
# A play that is followed over many windows can do without SPED_UP.
_FOR_EVERYTHING = _at_several_places(CLEAN, NOISY, TUNED, CHANGED, EDITED, CHANGED_APART)


class Followed(Protocol):
    """The songs that have been heard in a stream lately."""

    @property
    def song_ids(self) -> Collection[int]: ...

    def explained(self) -> float:
        """Return the share of the stream's latest peaks that these songs account for."""


class SearchedWindow(NamedTuple):
    clip: Clip
    first_frame: int
    """The stream's frame at which the clip starts."""
    core: range
    """The stream's frames that this window answers for. The rest of the clip is context."""
    findings: list[Finding]


@dataclass(frozen=True)
class WindowSearch:
    parameters: Parameters
    catch_up: Callable[[], Searchable]
    """Returns the index as it is now, so that a song is found as soon as it is added."""
    options: ScanOptions

    def of_recording(self, blocks: Iterable[Floats], cores: int) -> Iterator[SearchedWindow]:
        """Search a recording's windows on several cores, and yield them in order."""

        def search(window: Window) -> SearchedWindow:
            # The costliest passes skip every second window. Any 10 s reach 3 s into one of the
            # others, which is plenty for a clean edit.
            is_even = window.core.start // WINDOWS.scan_frames % 2 == 0 or window.last
            return self._search(window, _FOR_EVERYTHING if is_even else _FOR_LIKELY_CHANGES)

        context = WINDOWS.scan_context_frames
        stream = windows(
            blocks, self.parameters, WINDOWS.scan_frames, before=context, after=context
        )
        return in_threads(search, stream, min(cores, WINDOWS.max_threads))

    def of_live_stream(
        self,
        blocks: Iterable[Floats],
        pace: Pace,
        followed: Followed,
        turn: Callable[[], AbstractContextManager[object]] = nullcontext,
        is_behind: Callable[[], bool] = lambda: False,
    ) -> Iterator[SearchedWindow]:
        """Search a live stream as it arrives. Keep none of the windows: each takes up to 10 MB.

        The less the `followed` songs explain, the harder it searches. A window that is skipped
        becomes part of the next one's core. While the caller `is_behind`, all windows but the more
        thorough ones are skipped. A `turn` is held from each search until the next is asked for.
        """
        before = WINDOWS.live_frames - pace.core_frames - pace.frames_after
        stream = windows(blocks, self.parameters, pace.core_frames, before, pace.frames_after)
        searched_until = 0
        least_explained = 1.0  # Since the last window that was due for a search in noise.
        for number, window in enumerate(_thinned(stream, pace), 1):
            is_thorough = number % pace.noisy_every == 0
            if not is_thorough and not window.last and is_behind():
                least_explained = 0  # Anything may have aired in it.
                continue
            explained = followed.explained()
            least_explained = min(least_explained, explained)
            if _can_wait(pace, number, explained) and not window.last:
                continue
            # The last window is searched as thoroughly as any.
            passes = _passes_due(
                pace, pace.edited_every if window.last else number, least_explained
            )
            if is_thorough:
                least_explained = 1
            window = window._replace(core=range(searched_until, window.core.stop))
            searched_until = window.core.stop
            if passes is _FOR_CLEAN_AUDIO:
                window = self._with_less_context(window, pace.frames_before)
            with turn():
                yield self._search(window, passes, followed.song_ids)

    def _with_less_context(self, window: Window, frames_before: int) -> Window:
        first_frame = max(window.first_frame, window.core.start - frames_before)
        dropped = (first_frame - window.first_frame) * self.parameters.hop
        return window._replace(samples=window.samples[dropped:].copy(), first_frame=first_frame)

    def _search(
        self, window: Window, passes: tuple[Pass, ...], known: Collection[int] = ()
    ) -> SearchedWindow:
        clip = Clip(window.samples, self.parameters)
        allowed = narrowed(passes, self.options.max_change)
        findings, doubtful = find(clip, self.catch_up(), allowed, self.options, known)
        likely = [each for each in doubtful if each.confidence >= WINDOWS.candidate_confidence]
        if likely and not findings and clip.has_pauses:
            likeliest = max(likely, key=lambda finding: finding.confidence)
            findings = [finding for finding in likely if finding.song_id == likeliest.song_id]
        core = range(window.core.start, min(window.core.stop, window.first_frame + clip.frames))
        return SearchedWindow(clip, window.first_frame, core, findings)


def _thinned(stream: Iterable[Window], pace: Pace) -> Iterator[Window]:
    """Yield each of a stream's first windows, and then every second one."""
    for number, window in enumerate(stream, 1):
        if number <= pace.brisk_windows or number % 2 == 0 or window.last:
            yield window


def _can_wait(pace: Pace, number: int, explained: float) -> bool:
    """Return whether to skip a search: every other one is while a named song fills the stream."""
    return number > pace.brisk_windows and number % 2 == 1 and explained >= WINDOWS.all_explained


def _passes_due(pace: Pace, number: int, explained: float) -> tuple[Pass, ...]:
    """Choose the passes for a search, by its number and by how much of the stream is explained."""
    if number % pace.noisy_every != 0 or explained >= WINDOWS.all_explained:
        return _FOR_CLEAN_AUDIO
    if number % pace.changed_every != 0 or explained >= WINDOWS.mostly_explained:
        return _FOR_NOISE
    return _FOR_SMALL_CHANGES if number % pace.edited_every != 0 else _FOR_EVERYTHING
