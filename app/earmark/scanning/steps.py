"""A stream as a series of searched windows. A recording wants throughput, a live stream latency."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import Window, windows
from earmark.matching.clip import Clip
from earmark.matching.passes import CHANGED, EDITED, PASSES, Pass, narrowed
from earmark.matching.search import Finding, find
from earmark.matching.vote import Searchable
from earmark.models.scans import ScanOptions
from earmark.support.arrays import Floats
from earmark.support.threads import in_threads

# Every pass that a clip gets. A song that repeats needs several places, as only one will go on.
_PASSES = [replace(plan, places=2 if plan.any_speed else 3) for plan in PASSES]
_LIKELIER = _PASSES[: PASSES.index(EDITED)]
# Under speech, a song that is only this likely is followed too, as the audio around may confirm it.
# Under other music it is not, as a likeness would last as well.
_HUNCH = 0.5
_MAX_THREADS = 4

# In frames: 8 s windows with 2 s on each side.
_SCAN_FRAMES, _SCAN_CONTEXT = 248, 64


class Pace(NamedTuple):
    """A stream is searched in steps, each for clean audio only. Now and then one looks harder."""

    frames: int
    after: int
    recent: int
    """The frames before its own that an ordinary step looks at."""
    noisy_every: int
    changed_every: int
    edited_every: int
    """Such steps look at the last 12 s: with pass 2; at speeds within 10% too; with all passes."""


# Two steps a second look at the last 2 s. One in 4 s looks harder, and one in 8 s with every pass.
LISTENER = Pace(frames=16, after=4, recent=56, noisy_every=8, changed_every=8, edited_every=16)
# A step every 2 s. A song that only a rarer step finds is followed back from there.
MONITOR = Pace(frames=64, after=24, recent=64, noisy_every=4, changed_every=8, edited_every=16)
_THOROUGH_FRAMES = 372
# While the songs that are followed account for this share of a stream's peaks, no other is sought
# in noise; and with the lesser share, none at another speed.
_ALL_EXPLAINED, _MOSTLY_EXPLAINED = 0.5, 0.25


class Step(NamedTuple):
    clip: Clip
    first_frame: int
    """The stream's frame at which the clip starts."""
    own: range
    """The stream's frames that this step answers for."""
    findings: list[Finding]


def scan_steps(
    blocks: Iterable[Floats],
    parameters: Parameters,
    catch_up: Callable[[], Searchable],
    options: ScanOptions,
    cores: int,
) -> Iterator[Step]:
    def search(window: Window) -> Step:
        # Any 10 s reach 3 s into an even window, which is plenty for the grids' clean edits.
        is_even = window.own.start // _SCAN_FRAMES % 2 == 0 or window.last
        return _step(window, parameters, catch_up(), passes if is_even else likelier, options)

    passes, likelier = (narrowed(x, options.max_change) for x in (_PASSES, _LIKELIER))
    stream = windows(blocks, parameters, _SCAN_FRAMES, _SCAN_CONTEXT, _SCAN_CONTEXT)
    return in_threads(search, stream, min(cores, _MAX_THREADS))


def live_steps(
    blocks: Iterable[Floats],
    parameters: Parameters,
    catch_up: Callable[[], Searchable],
    options: ScanOptions,
    pace: Pace,
    explained: Callable[[], float],
    turn: AbstractContextManager[object],
) -> Iterator[Step]:
    """`explained` gives the share of the latest peaks that is. Each search is made in `turn`."""
    passes = narrowed(_PASSES, options.max_change)
    before = _THOROUGH_FRAMES - pace.frames - pace.after
    for number, window in enumerate(
        windows(blocks, parameters, pace.frames, before, pace.after), 1
    ):
        chosen = _due(passes, pace, 0 if window.last else number, explained())
        if len(chosen) == 1:
            skipped = max(0, window.own.start - pace.recent - window.first_frame)
            samples = window.samples[skipped * parameters.hop :].copy()
            window = Window(samples, window.first_frame + skipped, window.own)
        with turn:
            step = _step(window, parameters, catch_up(), chosen, options)
        yield step


def _due(passes: list[Pass], pace: Pace, number: int, explained: float) -> list[Pass]:
    if number % pace.noisy_every or explained >= _ALL_EXPLAINED:
        return passes[:1]
    if number % pace.changed_every or explained >= _MOSTLY_EXPLAINED:
        return passes[:2]
    if number % pace.edited_every:
        return [plan for plan in passes if plan.number < 3 or plan.speeds == CHANGED.speeds]
    return passes


def _step(
    window: Window,
    parameters: Parameters,
    index: Searchable,
    passes: Sequence[Pass],
    options: ScanOptions,
) -> Step:
    clip = Clip(window.samples, parameters)
    own = range(window.own.start, min(window.own.stop, window.first_frame + clip.frames))
    hunch = _HUNCH if clip.has_pauses else 1
    return Step(clip, window.first_frame, own, find(clip, index, passes, options, hunch))
