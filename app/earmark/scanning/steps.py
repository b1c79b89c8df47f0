"""A stream as a series of searched windows. A recording wants throughput, a live stream latency."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

from earmark.fingerprint.parameters import Parameters
from earmark.fingerprint.stream import Window, windows
from earmark.matching.clip import Clip
from earmark.matching.passes import CHANGED, CLEAN, NOISY, Pass, ratios
from earmark.matching.search import Finding, find
from earmark.matching.vote import Searchable
from earmark.support.arrays import Floats

# Stations play songs a few per cent fast. A change of tempo alone is found by the second pass.
_PASSES = (
    replace(CLEAN, places=3),
    replace(NOISY, places=3, candidates=100),
    replace(CHANGED, places=2, candidates=20, speeds=[(ratio, ratio) for ratio in ratios(0.08)]),
)
_MAX_THREADS = 4

# In frames: 8 s windows with 2 s on each side.
_SCAN_FRAMES, _SCAN_CONTEXT = 256, 64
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
    min_confidence: float,
    cores: int,
) -> Iterator[Step]:
    pending: deque[Future[Step]] = deque()
    threads = min(cores, _MAX_THREADS)
    with ThreadPoolExecutor(threads) as pool:
        for window in windows(blocks, parameters, _SCAN_FRAMES, _SCAN_CONTEXT, _SCAN_CONTEXT):
            pending.append(
                pool.submit(_step, window, parameters, catch_up(), _PASSES, min_confidence)
            )
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        yield from (job.result() for job in pending)


def live_steps(
    blocks: Iterable[Floats],
    parameters: Parameters,
    catch_up: Callable[[], Searchable],
    min_confidence: float,
) -> Iterator[Step]:
    stream = windows(blocks, parameters, _LIVE_FRAMES, _LIVE_BEFORE, _LIVE_AFTER)
    for number, window in enumerate(stream, 1):
        if number % _LIVE_THOROUGH_EVERY == 0 or window.last:
            yield _step(window, parameters, catch_up(), _PASSES, min_confidence)
        else:
            skipped = max(0, window.own.start - _LIVE_RECENT - window.first_frame)
            samples = window.samples[skipped * parameters.hop :].copy()
            recent = Window(samples, window.first_frame + skipped, window.own)
            yield _step(recent, parameters, catch_up(), _PASSES[:1], min_confidence)


def _step(
    window: Window,
    parameters: Parameters,
    index: Searchable,
    passes: Sequence[Pass],
    min_confidence: float,
) -> Step:
    clip = Clip(window.samples, parameters)
    own = range(window.own.start, min(window.own.stop, window.first_frame + clip.frames))
    return Step(clip, window.first_frame, own, find(clip, index, passes, min_confidence))
