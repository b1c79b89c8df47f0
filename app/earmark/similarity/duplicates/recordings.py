"""What two recordings share. One is indexed in memory, and the other scanned for it."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np

from earmark.audio.pool import DecoderPool
from earmark.audio.source import AudioSource, open_source
from earmark.engine.resources import decoders_for
from earmark.errors import AudioError
from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import DEFAULT
from earmark.fingerprint.stream import fingerprint
from earmark.matching.vote import LocalSearch
from earmark.models.comparisons import CompareOptions, Comparison
from earmark.models.duplicates import SharedRange
from earmark.models.matches import MAX_CHANGE
from earmark.models.scans import ScanOptions
from earmark.scanning.parameters import PLAYS
from earmark.scanning.play import TrackedPlay
from earmark.scanning.scanner import Scanner
from earmark.scanning.windows import WindowSearch
from earmark.settings import Settings, load_settings
from earmark.similarity.duplicates.parameters import PARTS
from earmark.similarity.duplicates.shared_parts import shared_parts
from earmark.similarity.duplicates.waveforms import AlignedPart, Waveforms
from earmark.support.abandoning import stop_if_abandoned
from earmark.support.arrays import Floats
from earmark.support.host import find_writable_folders, refuse_windows

_RATE = DEFAULT.sample_rate
_BLOCK_SAMPLES = 16 * _RATE


class _Decoded(NamedTuple):
    samples: Floats
    """These lie in a temporary file, as six hours would take 700 MB of memory."""
    seconds: float
    warnings: list[str]

    def blocks(self) -> Iterator[Floats]:
        for start in range(0, len(self.samples), _BLOCK_SAMPLES):
            stop_if_abandoned()
            yield np.array(self.samples[start : start + _BLOCK_SAMPLES])


def compare(
    audio: AudioSource, other: AudioSource, *, max_change: float = MAX_CHANGE
) -> Comparison:
    """Return the offset, the drift and the shared ranges of two recordings. It needs no catalogue.

    Args:
        audio: A path, bytes or a binary file.
        other: The recording to compare it with.
        max_change: The largest difference of speed, tempo or pitch to search, up to 0.35.
    """
    refuse_windows()
    find_writable_folders(None)
    settings = load_settings()
    with closing(decoders_for(settings)) as decoders:
        return compare_with(decoders, settings, audio, other, max_change)


def compare_with(
    decoders: DecoderPool,
    settings: Settings,
    audio: AudioSource,
    other: AudioSource,
    max_change: float,
) -> Comparison:
    options = ScanOptions(**dict(CompareOptions.of(max_change=max_change)))
    with ExitStack() as stack:
        ours, theirs = (
            _decode(decoders, settings, source, name, stack)
            for source, name in ((audio, "The first recording"), (other, "The other recording"))
        )
        plays = _plays(ours, theirs, options, settings.cores)
        waves = Waveforms(ours.samples, theirs.samples, _RATE)
        parts = [part for play in plays for part in shared_parts(play, waves)]
        parts.sort(key=lambda part: part.samples.start)
    offset = drift = None
    if parts:
        samples, mapping = max(parts, key=lambda part: part.samples.length)
        offset = round(mapping.offset / _RATE, 4) + 0.0  # Adding zero turns -0.0 into 0.0.
        if samples.length >= PARTS.min_drift_seconds * _RATE:
            drift = round(1e6 * (mapping.rate - 1), 1) + 0.0
    return Comparison(
        offset_seconds=offset,
        drift_ppm=drift,
        ranges=[_shared_range(part) for part in parts],
        duration_seconds=ours.seconds,
        other_duration_seconds=theirs.seconds,
        warnings=ours.warnings + theirs.warnings,
    )


def _decode(
    decoders: DecoderPool, settings: Settings, source: AudioSource, name: str, stack: ExitStack
) -> _Decoded:
    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    try:
        with (
            open_source(source) as data,
            decoders.recording(data, _RATE, settings.max_song_hours, None) as recording,
        ):
            file.writelines(block.tobytes() for block in recording)
    except AudioError as error:
        raise type(error)(f"{name}: {error}") from error
    file.flush()
    samples = np.memmap(file, np.float32, "r") if file.tell() else np.empty(0, np.float32)
    warnings = [f"{name}: {warning}" for warning in recording.warnings]
    return _Decoded(samples, recording.duration_seconds, warnings)


def _plays(ours: _Decoded, theirs: _Decoded, options: ScanOptions, cores: int) -> list[TrackedPlay]:
    hashes = Hashes.join(fingerprint(theirs.blocks(), DEFAULT))
    if not len(hashes.t1):
        return []
    index = LocalSearch.of_song(hashes)
    scanner = Scanner(PLAYS.scan_gap_seconds, options.min_confidence)
    windows = WindowSearch(DEFAULT, lambda: index, options).of_recording(ours.blocks(), cores)
    events = [*(event for window in windows for event in scanner.feed(window)), *scanner.finish()]
    return [event.play for event in events if event.kind == "over"]


def _shared_range(part: AlignedPart) -> SharedRange:
    samples, mapping = part
    return SharedRange(
        start_seconds=round(samples.start / _RATE, 4),
        end_seconds=round(samples.stop / _RATE, 4),
        other_start_seconds=round(mapping(samples.start) / _RATE, 4),
        other_end_seconds=round(mapping(samples.stop) / _RATE, 4),
    )
