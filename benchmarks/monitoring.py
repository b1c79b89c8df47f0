"""A monitor on many streams, through drops and kills, and its log against what really aired."""

import os
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
import psutil
import typer

from benchmarks.common import as_wav, excerpt, load, long_enough, machine, note, print_table
from benchmarks.degradations import RATE
from benchmarks.service import EARMARK, environment
from benchmarks.stations import Station, Transmitter, as_stream
from earmark import Catalog
from earmark.models.base import every
from earmark.models.plays import WHOLE_COVERAGE, Outage, Play
from earmark.support.arrays import Floats

_ADVERTS, _LONGEST_SECONDS = 15, 150
# Each station is this much further into the one programme than the last.
_STAGGER_SECONDS = 13
# Samples are few, as they take CPU that the monitor needs.
_SAMPLE_SECONDS, _SETTLE_SECONDS = 30, 40


class Airing(NamedTuple):
    song_id: int
    start: float
    end: float

    def overlap(self, entry: Play | Outage) -> float:
        return min(self.end, entry.ended_at.timestamp()) - max(
            self.start, entry.started_at.timestamp()
        )


class Sample(NamedTuple):
    minute: float
    lag: float
    megabytes: float
    cores: float


def programme(
    catalog: Catalog, songs: Path, unknown: Path, seconds: float
) -> tuple[bytes, list[Airing]]:
    """Songs and pairs of adverts, with as much unknown music between them."""
    rng, files = np.random.default_rng(0), long_enough([songs])
    ids = [catalog.add(path).id for path in files]
    strangers = [load(path, RATE) for path in long_enough([unknown], min_seconds=40)]
    adverts = [
        excerpt(track, int(rng.choice([15, 30])) * RATE, rng) for track in strangers[:_ADVERTS]
    ]
    advert_ids = [catalog.add(as_wav(samples, RATE)).id for samples in adverts]
    parts: list[Floats] = []
    airings, now = [], 0.0

    def air(samples: Floats, song_id: int | None) -> None:
        nonlocal now
        sound = np.flatnonzero(np.abs(samples) > 0.02 * np.abs(samples).max())
        if song_id:
            airings.append(Airing(song_id, now + sound[0] / RATE, now + sound[-1] / RATE))
        parts.append(0.9 * samples / np.abs(samples).max())
        now += len(samples) / RATE

    while now < seconds:
        began, number = now, rng.integers(len(files))
        air(load(files[number], RATE)[: _LONGEST_SECONDS * RATE], ids[number])
        for advert in rng.integers(len(adverts), size=2):
            air(adverts[advert], advert_ids[advert])
        filler = strangers[rng.integers(_ADVERTS, len(strangers))]
        air(np.resize(filler, round((now - began) * RATE)), None)
    return as_stream(np.concatenate(parts, dtype=np.float32)), airings


def watch(
    catalog: Catalog, variables: dict[str, str], seconds: float, kills: int, log: Path
) -> list[Sample]:
    """The monitor is killed at even intervals. Memory that processes share counts once."""
    began, samples = time.time(), list[Sample]()
    *deaths, end = np.linspace(began, began + seconds, kills + 2)[1:]
    for until in (*deaths, end + _SETTLE_SECONDS):
        with log.open("ab") as output:
            process = psutil.Popen([*EARMARK, "monitor"], env=variables, stderr=output)
        try:
            used: dict[int, float] = {}  # By process, as decoders come and go.
            while time.time() + _SAMPLE_SECONDS < until:
                time.sleep(_SAMPLE_SECONDS)
                lag = max(stream.lag_seconds for stream in every(catalog.streams.list))
                with suppress(psutil.NoSuchProcess):  # A decoder has just ended.
                    family = [process, *process.children(recursive=True)]
                    before = sum(used.values())
                    used |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
                    megabytes = sum(each.memory_full_info().pss for each in family) / 1e6
                    minute, last = (time.time() - began) / 60, samples[-1].minute if samples else 0
                    cores = (sum(used.values()) - before) / (minute - last) / 60
                    samples.append(Sample(minute, lag, megabytes, cores))
            note(samples[-1])
            time.sleep(max(until - time.time(), 0))  # A play is listed only once it is over.
        finally:
            for each in process, *process.children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait(60)
    return samples


def judge(
    aired: list[Airing], plays: list[Play], outages: list[Outage], tally: Counter[str]
) -> list[float]:
    """Returns the errors of the times of the airings outside outages."""
    errors = []
    for airing in aired:
        own = [x for x in plays if x.song.id == airing.song_id and airing.overlap(x) > 2]
        is_clear = all(airing.overlap(outage) <= 0 for outage in outages)
        count = ("missed", "logged once", "logged more than once")[min(len(own), 2)]
        tally[f"Airings {'outside' if is_clear else 'touching'} an outage: {count}"] += 1
        if len(own) > 1 or (is_clear and not own):
            note(f"{airing} is {count}: {[x.model_dump_json(exclude={'song'}) for x in own]}")
        elif is_clear:
            (play,) = own
            errors += [
                play.started_at.timestamp() - airing.start,
                play.ended_at.timestamp() - airing.end,
            ]
    return errors


def main(
    songs: Path,
    unknown: Path,
    streams: int = 50,
    minutes: float = 60,
    kills: int = 2,
    keep_days: float = 1,
    log: Annotated[Path, typer.Option(help="For the monitor's log.")] = Path(os.devnull),
) -> None:
    print(machine(), end="\n\n")
    seconds, rng = 60 * minutes, np.random.default_rng(1)
    os.environ |= {"EARMARK_ALLOWED_NETWORKS": "127.0.0.0/8", "EARMARK_MAX_STREAMS": str(streams)}
    with (
        tempfile.TemporaryDirectory() as data,
        Catalog.open(data_dir=data) as catalog,
        Transmitter() as transmitter,
    ):
        audio, airings = programme(
            catalog, songs, unknown, seconds + _STAGGER_SECONDS * streams + 120
        )
        began, stations = time.time(), {}
        for number in range(streams):
            # A drop every ten minutes or so, for 1 to 40 s. Half of the stations send no burst.
            starts = began + rng.uniform(0, seconds, round(minutes / 10) or 1)
            away = [(start, start + rng.choice([1, 3, 10, 40])) for start in starts]
            station = Station(audio, began - _STAGGER_SECONDS * number, 8 * (number % 2), away)
            stream = catalog.streams.add(transmitter.air(station), keep_days=keep_days)
            stations[stream.id] = station
        variables = environment(Path(data)) | {"EARMARK_ALLOWED_NETWORKS": "127.0.0.0/8"}
        samples = watch(catalog, variables, seconds, kills, log)

        tally, errors = Counter[str](), []
        for stream_id, station in stations.items():
            plays, outages = (
                every(x, stream_id=stream_id)
                for x in (catalog.airplay.plays, catalog.airplay.outages)
            )
            aired = [
                Airing(x.song_id, x.start + station.began_at, x.end + station.began_at)
                for x in airings
            ]
            errors += judge(
                [x for x in aired if began < x.start and x.end < began + seconds],
                plays,
                outages,
                tally,
            )
            for play in plays:
                if not any(x.song_id == play.song.id and x.overlap(play) > 0 for x in aired):
                    kind = "Whole plays" if play.coverage >= WHOLE_COVERAGE else "Fragments"
                    tally[f"{kind} of a song that did not air"] += 1
                    note(f"Did not air: {play.song.title} at {play.song_start_seconds:.0f} s")
        rows = [
            *sorted(tally.items()),
            ("Starts and ends within 2 s", f"{np.mean(np.abs(errors) <= 2):.1%}"),
            ("Their median error (s)", f"{np.median(np.abs(errors)):.2f}"),
            ("Seconds skipped", sum(x.skipped_seconds for x in every(catalog.streams.list))),
        ]
    print_table((f"{streams} streams, {minutes:g} minutes", ""), rows)
    parts = [x for x in np.array_split(np.array(samples), 12) if len(x)]
    print_table(
        ("Until minute", "Most lag (s)", "MB, with the decoders", "Cores"),
        (
            [
                f"{x[-1, 0]:.0f}",
                x[:, 1].max(),
                round(np.median(x[:, 2])),
                f"{np.median(x[:, 3]):.2f}",
            ]
            for x in parts
        ),
    )


if __name__ == "__main__":
    typer.run(main)
