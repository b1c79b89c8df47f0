"""Synthetic songs for filling a catalogue, whose hashes are as skewed as real music's.

A decoy is a medley of real constellations: reversed in time, stretched, and transposed by whole
semitones, as real music shares a tuning too.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

from benchmarks.common import as_wav, load, long_enough, note
from benchmarks.degradations import EDITS, RATE, Condition, changed, clips, pink, room
from earmark import Catalog
from earmark.audio.decoding import decode
from earmark.audio.recording import Recording
from earmark.audio.source import open_source
from earmark.engine.ingest import fingerprint_song
from earmark.fingerprint.pairs import pair_peaks
from earmark.fingerprint.parameters import DEFAULT
from earmark.fingerprint.peaks import Peaks, find_peaks
from earmark.fingerprint.spectrogram import spectrogram
from earmark.models.songs import SongDetails
from earmark.store.packing import pack
from earmark.store.songs import SongAudio
from earmark.support.arrays import Floats

SECONDS = 210
_FRAMES = round(SECONDS / DEFAULT.frame_seconds)
_PASSAGE_FRAMES = 1000
_BATCH = 2000
_CLIPS = 60

_SPEED = changed(tempo=True, pitch=True, linked=True)
_CONDITIONS: dict[str, list[Condition]] = {
    "clean": [(5, [])],
    "noise": [(5, [pink(0)]), (10, [pink(-6)]), (10, [room, pink(0)])],
    "speed or pitch": [(10, [_SPEED]), (10, [changed(tempo=False, pitch=True)])],
    "speed by 10 to 35%": [(10, [changed(tempo=True, pitch=True, linked=True, by=EDITS)])],
    "unknown": [(10, []), (10, [pink(0)]), (5, []), (10, [_SPEED])],
}


class Material(NamedTuple):
    songs: dict[str, SongAudio]
    constellations: list[Peaks]
    clips: dict[str, list[tuple[str | None, bytes]]]
    """WAV files by condition, each with its song's name if that is stored."""
    unknown_files: list[Path]


def gather(songs: Path, unknown: Path) -> Material:
    files, unknown_files = long_enough([songs]), long_enough([unknown])
    with ProcessPoolExecutor() as pool:
        stored = dict(zip(map(str, files), pool.map(_song_audio, files), strict=True))
        tracks, strangers = (
            list(pool.map(partial(load, rate=RATE), f)) for f in (files, unknown_files)
        )
    constellations = list(map(constellation_of, tracks))
    rng = np.random.default_rng(1)
    made = {
        name: [
            (None if name == "unknown" else str(files[number]), as_wav(samples, RATE))
            for condition in conditions
            for number, samples in clips(
                strangers if name == "unknown" else tracks, condition, _CLIPS, rng
            )
        ]
        for name, conditions in _CONDITIONS.items()
    }
    return Material(stored, constellations, made, unknown_files)


def constellation_of(track: Floats) -> Peaks:
    picture = spectrogram(soxr.resample(track, RATE, DEFAULT.sample_rate), DEFAULT)
    return find_peaks(picture, DEFAULT, DEFAULT.density)


def _song_audio(path: Path) -> SongAudio:
    with open_source(path) as data:
        return fingerprint_song(
            Recording(decode(data, DEFAULT.sample_rate)), data.sha256(), DEFAULT
        )


def decoy(sources: list[Peaks], number: int, *, original: bool = False) -> SongAudio:
    """Thousands of them share passages by chance, unless each is made `original` by a rubato."""
    rng, passages, now = np.random.default_rng(number), [], 0
    while now < _FRAMES:
        t, f, strength = sources[rng.integers(len(sources))]
        end = rng.integers(min(_PASSAGE_FRAMES, t[-1]), t[-1] + 1)
        part = slice(*np.searchsorted(t, [end - _PASSAGE_FRAMES, end]))
        stretch, ratio = 2 ** rng.uniform(-0.25, 0.25), 2 ** (rng.integers(-4, 5) / 12)
        # Dithered, so that rounding leaves no frame or bin empty.
        dither = rng.uniform(-0.5, 0.5, (2, len(t[part])))
        new_t, new_f = now + (end - t[part] + dither[0]) * stretch, (f[part] + dither[1]) * ratio
        if original:
            swings = rng.uniform(0.02, 0.1, 3), rng.uniform(0, 2 * np.pi, 3)
            new_t += sum(
                0.25 / x * np.sin(x * new_t + phase) for x, phase in zip(*swings, strict=True)
            )
        passages.append([new_t, new_f, strength[part]])
        now += round(_PASSAGE_FRAMES * stretch)
    table = np.concatenate(passages, axis=1)
    t, f = np.rint(table[:, (order := np.argsort(table[0]))][:2]).astype(np.int32)
    peaks = Peaks(t, f, table[2, order].astype(np.float32))
    peaks = peaks.where((t >= 0) & (t < _FRAMES) & (f >= 4) & (f < DEFAULT.bins - 4))
    blocks = list(pack(pair_peaks(peaks, DEFAULT, DEFAULT.density.fan_out)))
    return SongAudio(f"decoy {number}", SECONDS, [], blocks)


def fill(
    folder: Path, url: str | None, material: Material, count: int, *, original: bool = False
) -> None:
    """Through the real store, a transaction a song, with the real ones spread evenly."""
    with Catalog.open(url, data_dir=folder) as catalog:
        if catalog.stats().song_count:
            return
        real = list(material.songs.items())
        numbers = range(count - len(real))
        for number, audio in enumerate(_decoys(material, numbers, original)):
            _store(catalog, audio)
            if real and number % (len(numbers) // len(material.songs)) == 0:
                name, audio = real.pop()
                catalog._songs.add(audio, SongDetails(external_id=name))
            if number % 10_000 == 0:
                note(f"Stored {number} of {count} songs")


def _decoys(material: Material, numbers: Sequence[int], original: bool) -> Iterator[SongAudio]:
    make = partial(decoy, material.constellations, original=original)
    with ProcessPoolExecutor() as pool:
        for start in range(0, len(numbers), _BATCH):
            yield from pool.map(make, numbers[start : start + _BATCH], chunksize=250)


def _store(catalog: Catalog, audio: SongAudio) -> None:
    catalog._songs.add(audio, SongDetails(title=audio.sha256.title(), artist="Synthetic"))
