"""Runs decoders in a pool of child processes.

FFmpeg meets whatever strangers upload, so its crash or hang must cost one request only. And PyAV
takes the GIL for every frame, so threads would not decode in parallel.
"""

import logging
import sys
import threading
from collections.abc import Generator, Iterable
from contextlib import closing, contextmanager
from typing import Any

from earmark.audio.chunks import Bug, Job, Limits, Probe
from earmark.audio.process import Decoder, DecoderProcess, Feeder
from earmark.audio.recording import Recording
from earmark.audio.source import ByteRange
from earmark.errors import EarmarkError, InternalError, UnreadableAudioError
from earmark.support.arrays import Floats

logger = logging.getLogger(__name__)

# On macOS, system libraries do not survive a fork.
_CAN_FORK = sys.platform == "linux"


class DecoderPool:
    """Decoder processes, which are started as they are needed and kept for the next job."""

    def __init__(self, limits: Limits, timeout: float, max_idle: int) -> None:
        """Make an empty pool. A decoder that gives nothing for `timeout` seconds is stuck."""
        self.limits = limits
        self._timeout = timeout
        self._max_idle = max_idle
        self._idle: list[DecoderProcess] = []
        self._lock = threading.Lock()
        self._forking = threading.Lock()
        self._parent: DecoderProcess | None = None
        """The process from which the decoders of live streams are forked."""

    @contextmanager
    def recording(
        self, data: ByteRange, rate: int, max_hours: float, track: int | None
    ) -> Generator[Recording]:
        with closing(self._run(Job("decode", rate, track), data)) as blocks:
            yield Recording(blocks, max_hours)

    def live(
        self, pieces: Iterable[bytes], rate: int, track: int | None, block_samples: int = 1
    ) -> Generator[Floats]:
        job = Job("live", rate, track, block_samples)
        with closing(Feeder(pieces)) as feeder, closing(self._run(job, feeder)) as items:
            try:
                for item in items:
                    if isinstance(item, str):
                        logger.warning("%s", item)
                    else:
                        yield item
            except UnreadableAudioError:
                if feeder.fed_bytes and not feeder.failure:
                    raise
            if feeder.failure:
                raise feeder.failure

    def probe(self, data: ByteRange) -> Probe:
        found: Probe
        (found,) = self._run(Job("probe"), data)
        return found

    def warm_up(self) -> None:
        self._give_back(self._take(), finished=True)

    def close(self) -> None:
        self._retire_parent()
        with self._lock:
            while self._idle:
                self._idle.pop().stop()

    def _run(self, job: Job, source: ByteRange | Feeder) -> Generator[Any]:
        process = self._fork() if isinstance(source, Feeder) and _CAN_FORK else self._take()
        finished = False
        try:
            process.start(job, source, self.limits)
            while not isinstance(item := process.receive(source), EarmarkError | Bug | None):
                yield item
            finished = not isinstance(item, Bug)
        except TimeoutError:
            raise self._stuck(source) from None
        except (EOFError, ConnectionError):
            raise _crashed(process.exit_status()) from None
        finally:
            self._give_back(process, finished)
        if isinstance(item, Bug):
            raise _our_fault(item.traceback)
        if item is not None:
            raise item

    def _stuck(self, source: ByteRange | Feeder) -> EarmarkError:
        if isinstance(source, Feeder):
            return UnreadableAudioError(
                f"The stream's bytes have given no audio for {self._timeout:g} s. "
                "Send it again from its start."
            )
        return _unlucky_file("got stuck")

    def _take(self) -> DecoderProcess:
        with self._lock:
            while self._idle:
                if (process := self._idle.pop()).running:
                    return process
                process.stop()
        return DecoderProcess(self._timeout)

    def _fork(self) -> Decoder:
        with self._forking:
            self._parent = self._parent or self._take()
            try:
                return self._parent.fork()
            except (OSError, EOFError):  # It has died, or hangs.
                self._parent.stop()
                self._parent = None
        return self._take()

    def _retire_parent(self) -> None:
        with self._forking:
            if self._parent:
                self._give_back(self._parent, finished=True)
            self._parent = None

    def _give_back(self, process: Decoder, finished: bool) -> None:
        with self._lock:
            has_room = len(self._idle) < self._max_idle
            if finished and has_room and isinstance(process, DecoderProcess):
                self._idle.append(process)
                return
        process.stop()


def _crashed(status: int | None) -> EarmarkError:
    """Return the error for a decoder process that ended with the exit status `status`.

    A bad file can bring FFmpeg down with a signal. An ordinary exit comes from Python, so it is
    Earmark's fault.
    """
    if status is None or status < 0:
        return _unlucky_file("crashed")
    return _our_fault(f"It exited with status {status}. Its traceback is on standard error.")


def _unlucky_file(fate: str) -> EarmarkError:
    return UnreadableAudioError(
        f"The decoder {fate} on this file. Convert it to another format, and try again."
    )


def _our_fault(details: str) -> EarmarkError:
    logger.error("A decoder process failed. %s", details)
    return InternalError(
        "Earmark's decoder failed. The fault is not in the audio; the log has the details."
    )
