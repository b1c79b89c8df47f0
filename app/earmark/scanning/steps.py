"""A stream as a series of searched windows. A recording wants throughput, a live stream latency."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import Window, windows
from earmark.matching.clip import Clip
from earmark.matching.passes import CHANGED, PASSES, Pass, narrowed
from earmark.matching.search import Finding, find
from earmark.matching.vote import Searchable
from earmark.models.scans import ScanOptions
from earmark.support.arrays import Floats
from earmark.support.threads import in_threads

# Every pass that a clip gets. A song that repeats needs several places, as only one will go on.
_PASSES = [replace(plan, places=2 if plan.any_speed else 3) for plan in PASSES]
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


# Four steps a second look at the last 2 s, and one in 4 s searches in full.
LISTENER = Pace(frames=8, after=4, recent=64, noisy_every=16, changed_every=16, edited_every=16)
# A step every 2 s. A song that only a rarer step finds is followed back from there.
MONITOR = Pace(frames=64, after=24, recent=64, noisy_every=4, changed_every=8, edited_every=16)
_THOROUGH_FRAMES = 372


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
        return _step(window, parameters, catch_up(), passes, options)

    passes = narrowed(_PASSES, options.max_change)
    stream = windows(blocks, parameters, _SCAN_FRAMES, _SCAN_CONTEXT, _SCAN_CONTEXT)
    return in_threads(search, stream, min(cores, _MAX_THREADS))


def live_steps(
    blocks: Iterable[Floats],
    parameters: Parameters,
    catch_up: Callable[[], Searchable],
    options: ScanOptions,
    pace: Pace,
    turn: AbstractContextManager[object],
) -> Iterator[Step]:
    """Each search is made within `turn`."""
    passes = narrowed(_PASSES, options.max_change)
    before = _THOROUGH_FRAMES - pace.frames - pace.after
    for number, window in enumerate(
        windows(blocks, parameters, pace.frames, before, pace.after), 1
    ):
        if number % pace.edited_every == 0 or window.last:
            chosen = passes
        elif number % pace.changed_every == 0:
            chosen = [plan for plan in passes if plan.number < 3 or plan.speeds == CHANGED.speeds]
        elif number % pace.noisy_every == 0:
            chosen = passes[:2]
        else:
            skipped = max(0, window.own.start - pace.recent - window.first_frame)
            samples = window.samples[skipped * parameters.hop :].copy()
            window, chosen = Window(samples, window.first_frame + skipped, window.own), passes[:1]
        with turn:
            step = _step(window, parameters, catch_up(), chosen, options)
        yield step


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
