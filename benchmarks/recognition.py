"""How many degraded clips of a folder's music are named, and how many wrongly.

Every fifth track is held out as unknown. Tracks that share audio show up as false answers.
"""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from statistics import mean
from typing import Annotated

import numpy as np
import soxr
import typer
from matplotlib.figure import Figure

from benchmarks.common import as_wav, load_music, machine, note, print_table
from benchmarks.degradations import (
    EDITS,
    RATE,
    Condition,
    changed,
    clips,
    mp3,
    overdrive,
    pink,
    room,
    telephone,
)
from benchmarks.peer import NATIVE_RATE, Audfprint
from earmark import Catalog
from earmark.support.arrays import Floats

CONDITIONS: dict[str, Condition] = {
    "Clean, 1 s": (1, []),
    "Clean, 5 s": (5, []),
    "MP3 at 24 kbit/s, 5 s": (5, [mp3]),
    "Overdriven, 5 s": (5, [overdrive]),
    "Pink noise at 0 dB, 5 s": (5, [pink(0)]),
    "Pink noise at -9 dB, 10 s": (10, [pink(-9)]),
    "Room, 3 s": (3, [room, pink(10)]),
    "Room, noise and telephone, 10 s": (10, [room, pink(0), telephone]),
    "Speed, 10 s": (10, [changed(tempo=True, pitch=True, linked=True)]),
    "Tempo, 10 s": (10, [changed(tempo=True, pitch=False)]),
    "Pitch, 10 s": (10, [changed(tempo=False, pitch=True)]),
    "Tempo and pitch independently, 10 s": (10, [changed(tempo=True, pitch=True)]),
    "Speed in noise at 0 dB, 10 s": (10, [changed(tempo=True, pitch=True, linked=True), pink(0)]),
    "Speed by 10 to 35%, 10 s": (10, [changed(tempo=True, pitch=True, linked=True, by=EDITS)]),
    "Tempo by 10 to 35%, 10 s": (10, [changed(tempo=True, pitch=False, by=EDITS)]),
}
SYSTEMS = ("default", "classic", "audfprint2")
SWEEP_SECONDS = (1, 2, 3, 5, 10)
SWEEP_SNRS_DB = (-18, -12, -6, 0, 6, 12)


def stock(songs: Sequence[Floats], stack: ExitStack) -> Callable[[Floats], list[int | None]]:
    """Index the songs in every system. Returns what asks each of them for a clip's song."""
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    catalogs = [
        stack.enter_context(Catalog.open(f"sqlite:///{folder}/{p}.db", data_dir=folder, preset=p))
        for p in ("default", "classic")
    ]
    peer = Audfprint()
    peer.use_ffmpeg(False)

    def save(samples: Floats, name: str) -> Path:
        (path := folder / name).write_bytes(
            as_wav(soxr.resample(samples, RATE, NATIVE_RATE), NATIVE_RATE)
        )
        return path

    for number, song in enumerate(songs):
        peer.add(path := save(song, f"{number}.wav"))
        for catalog in catalogs:
            catalog.add(path)
        path.unlink()

    def ask(samples: Floats) -> list[int | None]:
        path = save(samples, "clip.wav")
        matches = [catalog.identify(path).match for catalog in catalogs]
        return [*(int(str(m.song.title)) if m else None for m in matches), peer.identify(path)]

    return ask


def plot(rates: dict[tuple[int, int], list[float]], path: Path) -> None:
    figure = Figure((10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(SYSTEMS), sharey=True)
    for number, (axes, system) in enumerate(zip(panels, SYSTEMS, strict=True)):
        for seconds in reversed(SWEEP_SECONDS):
            named = [rates[seconds, snr][number] for snr in SWEEP_SNRS_DB]
            axes.plot(SWEEP_SNRS_DB, named, marker="o", markersize=4, label=f"{seconds} s")
        axes.set(title=system, xlabel="Music over pink noise (dB)", xticks=SWEEP_SNRS_DB)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Clips named rightly (%)")
    panels[0].legend(title="Clip")
    figure.savefig(path, dpi=110)


def main(
    folders: list[Path],
    count: Annotated[int, typer.Option(help="Clips for each condition.")] = 60,
    seed: int = 1,
    picture: Path = Path("recognition.png"),
) -> None:
    tracks = load_music(folders, RATE)
    unknown, songs = tracks[4::5], [track for i, track in enumerate(tracks) if i % 5 != 4]
    if not unknown:
        raise typer.BadParameter("At least five tracks of 30 s are needed.")
    rng, false, asked = np.random.default_rng(seed), np.zeros(len(SYSTEMS), int), 0

    def score(condition: Condition, count: int, known: bool = True) -> list[float]:
        nonlocal asked
        right = np.zeros(len(SYSTEMS))
        for number, samples in clips(songs if known else unknown, condition, count, rng):
            answers, truth = ask(samples), number if known else None
            right += [answer == truth for answer in answers]
            false[:] += [answer not in (None, truth) for answer in answers]
        asked += count
        note(f"{asked} clips done")
        return list(100 * right / count)

    with ExitStack() as stack:
        ask = stock(songs, stack)
        table = {name: score(condition, count) for name, condition in CONDITIONS.items()}
        for condition in CONDITIONS.values():
            score(condition, count // 2, known=False)
        sweep = {
            (seconds, snr): score((seconds, [pink(snr)]), max(1, count // 2))
            for seconds in SWEEP_SECONDS
            for snr in SWEEP_SNRS_DB
        }
    table["**Mean**"] = [mean(column) for column in zip(*table.values(), strict=True)]
    print(f"{len(songs)} songs and {len(unknown)} unknown, seed {seed}, on {machine()}\n")
    rows = [[name, *(f"{rate:.0f}" for rate in rates)] for name, rates in table.items()]
    print_table(["Named rightly (%)", *SYSTEMS], [*rows, [f"False in {asked} clips", *false]])
    plot(sweep, picture)


if __name__ == "__main__":
    typer.run(main)
