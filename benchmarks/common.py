"""Music, tables and the machine's description, for every benchmark."""

import io
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import soundfile
import typer

from earmark.audio import decoding
from earmark.audio.recording import Recording
from earmark.audio.source import open_source
from earmark.audio.walking import walk
from earmark.errors import AudioError
from earmark.support.arrays import Floats
from earmark.support.cores import usable_cores


def note(message: object) -> None:
    print(message, file=sys.stderr, flush=True)


def music_files(folders: Iterable[Path]) -> list[Path]:
    found = walk(folders)
    for folder, cause in found.failed:
        note(f"Left out {folder}: {cause}")
    return found.files


def load(source: Path | bytes, rate: int) -> Floats:
    with open_source(source) as data:
        return np.concatenate(list(Recording(decoding.decode(data, rate))))


def long_enough(
    folders: Iterable[Path], min_seconds: float = 30, most: int | None = None
) -> list[Path]:
    """The tracks that a clip can be cut from. The others are named, and left out."""
    kept: list[Path] = []
    for path in music_files(folders):
        if len(kept) == most:
            break
        try:
            with open_source(path) as data:
                if any(block.seconds >= min_seconds for block in decoding.decode(data, 8000)):
                    kept.append(path)
                else:
                    note(f"Left out {path}: it is shorter than {min_seconds:g} s.")
        except AudioError as error:
            note(f"Left out {path}: {error}")
    if not kept:
        raise typer.BadParameter(f"There is no track of {min_seconds:g} s or more.")
    return kept


def load_music(
    folders: Iterable[Path], rate: int, min_seconds: float = 30, most: int | None = None
) -> list[Floats]:
    return [load(path, rate) for path in long_enough(folders, min_seconds, most)]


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
