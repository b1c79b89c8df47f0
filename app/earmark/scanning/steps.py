"""A stream as a series of searched windows. A recording wants throughput, a live stream latency."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import Window, windows
from earmark.matching.clip import Clip
from earmark.matching.passes import PASSES, Pass, narrowed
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
# Four steps a second look at the last 2 s. Every 4 s, one searches the last 12 s in full.
_LIVE_FRAMES, _LIVE_AFTER, _LIVE_RECENT, _LIVE_BEFORE, _LIVE_THOROUGH_EVERY = 8, 4, 64, 360, 16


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
) -> Iterator[Step]:
    passes = narrowed(_PASSES, options.max_change)
    stream = windows(blocks, parameters, _LIVE_FRAMES, _LIVE_BEFORE, _LIVE_AFTER)
    for number, window in enumerate(stream, 1):
        if number % _LIVE_THOROUGH_EVERY == 0 or window.last:
            yield _step(window, parameters, catch_up(), passes, options)
        else:
            skipped = max(0, window.own.start - _LIVE_RECENT - window.first_frame)
            samples = window.samples[skipped * parameters.hop :].copy()
            recent = Window(samples, window.first_frame + skipped, window.own)
            yield _step(recent, parameters, catch_up(), passes[:1], options)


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
