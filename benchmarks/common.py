"""Music, tables and the machine's description, for every benchmark."""

import io
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import soundfile

from earmark.audio import decoding
from earmark.audio.recording import Recording
from earmark.audio.source import open_source
from earmark.errors import AudioError
from earmark.folders.walking import audio_files
from earmark.support.arrays import Floats
from earmark.support.cores import usable_cores


def note(message: object) -> None:
    print(message, file=sys.stderr, flush=True)


def music_files(folders: Iterable[Path]) -> list[Path]:
    return list(audio_files(folders, note))


def load(source: Path | bytes, rate: int) -> Floats:
    with open_source(source) as data:
        return np.concatenate(list(Recording(decoding.decode(data, rate))))


def load_music(
    folders: Iterable[Path], rate: int, min_seconds: float = 30, most: int | None = None
) -> list[Floats]:
    tracks: list[Floats] = []
    for path in music_files(folders):
        try:
            if len(tracks) != most and len(track := load(path, rate)) >= min_seconds * rate:
                tracks.append(track)
        except AudioError as error:
            note(f"Left out {path}: {error}")
    return tracks


def excerpt(track: Floats, length: int, rng: np.random.Generator) -> Floats:
    """A random stretch that is not near silence, if the track has one."""
    for _ in range(50):
        stretch = track[rng.integers(len(track) - length) :][:length]
        if stretch.std() > 0.005:
            break
    return stretch


def as_wav(samples: Floats, rate: int) -> bytes:
    buffer = io.BytesIO()
    soundfile.write(buffer, 0.9 * samples / (np.abs(samples).max() + 1e-9), rate, format="WAV")
    return buffer.getvalue()


def print_table(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the docs."""
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    cpu = named[1] if named else platform.machine()
    return f"{cpu}, {usable_cores()} cores, {platform.system()}, Python {platform.python_version()}"
