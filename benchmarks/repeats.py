"""Finding what repeats in a day of several synthetic stations, in files and on kept streams.

Each station has a presenter, jingles, songs and breaks of adverts, and its own processing. Some
adverts share their music. A fifth of the songs' airings are talked over at first, and a fifth faded
out early. An airing is found if the item that holds most of its kind has it, to within a fifth.
"""

import json
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated, NamedTuple

import av
import numpy as np
import typer
from scipy import signal

from benchmarks.common import excerpt, load, load_music, machine, note, print_table
from benchmarks.service import EARMARK, environment, measured
from benchmarks.voices import talk
from earmark import Catalog
from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import DEFAULT
from earmark.fingerprint.stream import fingerprint
from earmark.models.base import every
from earmark.radio.archive.files import AudioFiles
from earmark.radio.monitor.keeper import PIECE_SECONDS
from earmark.radio.repeats.search import StreamSearch
from earmark.store.packing import words_of
from earmark.store.pieces import HOUR_MS, Piece, PieceStore
from earmark.support.arrays import Floats

_RATE, _HOUR = 16_000, 3600
_ADVERTS, _SHARED_BEDS, _JINGLES, _SONG_SECONDS = 60, 10, 3, 180
# Each station's lowest frequency, how hard it is driven, and its bit rate.
_STATIONS = (40, 1, 64_000), (100, 6, 32_000), (200, 4, 24_000), (60, 3, 48_000)
_items: dict[str, Floats] = {}


class Airing(NamedTuple):
    item: str
    station: int
    start: float
    end: float


def at_level(samples: Floats, level: float = 0.08) -> Floats:
    return np.asarray(level * samples / samples.std(), np.float32)


def make_items(folders: list[Path]) -> None:
    rng, tracks = np.random.default_rng(0), load_music(folders, _RATE, 90)
    tracks = [tracks[x] for x in rng.permutation(len(tracks))]

    def music(seconds: float) -> Floats:
        return at_level(excerpt(tracks.pop(), round(seconds * _RATE), rng))

    for number in range(_ADVERTS):
        if number >= 2 * _SHARED_BEDS or not number % 2:
            seconds = float(rng.choice([10, 15, 20, 30]))
            bed = music(seconds) * (0 if number % 7 == 6 and number > 2 * _SHARED_BEDS else 0.4)
        _items[f"advert {number}"] = talk(seconds, _RATE, rng) + bed
    for number in range(_JINGLES * len(_STATIONS)):
        _items[f"jingle {number}"] = music(rng.uniform(3, 8))
    for number, track in enumerate(tracks):
        loud = np.flatnonzero(np.abs(track) > 0.05 * track.std())
        _items[f"song {number}"] = at_level(track[loud[0] : loud[-1]][: _SONG_SECONDS * _RATE])


def programme(station: int, rng: np.random.Generator) -> Iterator[tuple[str | None, Floats]]:
    songs = [name for name in _items if name.startswith("song")]
    while True:
        yield None, talk(rng.uniform(30, 300), _RATE, rng)
        yield (name := f"jingle {_JINGLES * station + rng.integers(_JINGLES)}"), _items[name]
        for name in rng.choice(songs, 2, replace=False).tolist():
            samples, treatment = _items[name], rng.random()
            if treatment < 0.2:
                yield None, talk(8, _RATE, rng) + 0.4 * samples[: 8 * _RATE]
                samples = samples[8 * _RATE :]
            elif treatment < 0.4:
                samples = samples[: -round(rng.uniform(5, 25) * _RATE)]
            yield name, samples
        yield None, talk(rng.uniform(5, 30), _RATE, rng)
        for number in rng.choice(_ADVERTS, rng.integers(3, 7), replace=False):
            yield f"advert {number}", _items[f"advert {number}"]


def write_hour(folder: Path, station: int, hour: int) -> list[Airing]:
    rng, parts, airings, now = np.random.default_rng([station, hour]), [], [], 0.0
    for name, samples in programme(station, rng):
        if (end := now + len(samples) / _RATE) > _HOUR - 10:
            break
        airings += [Airing(name, station, _HOUR * hour + now, _HOUR * hour + end)] if name else []
        parts.append(samples)
        now = end
    air = np.concatenate([*parts, talk(_HOUR - now, _RATE, rng)])
    lowest_hz, drive, bit_rate = _STATIONS[station]
    air = signal.sosfilt(signal.butter(2, lowest_hz, "high", fs=_RATE, output="sos"), air)
    air = 0.5 * np.tanh(drive * air, dtype=np.float32)
    with av.open(str(folder / f"{station}-{hour}.mp3"), "w") as output:
        options = {"compression_level": "9"}
        stream = output.add_stream("libmp3lame", _RATE, options, layout="mono", bit_rate=bit_rate)
        assert isinstance(stream, av.AudioStream)
        frame = av.AudioFrame.from_ndarray(air[None], "flt", "mono")
        frame.sample_rate = _RATE
        output.mux([*stream.encode(frame), *stream.encode(None)])
    return airings


def score(truth: list[Airing], found: list[Airing]) -> list[str]:
    counts = Counter(x.item for x in truth)
    by_minute, named = (
        defaultdict[tuple[int, int], list[Airing]](list),
        list[tuple[Airing, Airing]](),
    )
    for airing in (x for x in truth if counts[x.item] > 1):
        by_minute[airing.station, int(airing.start // 60)].append(airing)
    for own in found:
        minutes = range(int(own.start // 60) - 1, int(own.start // 60) + 2)
        for true in (x for minute in minutes for x in by_minute[own.station, minute]):
            shared = min(own.end, true.end) - max(own.start, true.start)
            if shared > 0.8 * (max(own.end, true.end) - min(own.start, true.start)):
                named.append((own, true))
    names: dict[str, str] = {}
    for (own_item, true_item), _ in Counter((a.item, b.item) for a, b in named).most_common():
        if own_item not in names and true_item not in names.values():
            names[own_item] = true_item
    right = [(own, true) for own, true in named if names.get(own.item) == true.item]
    placed = sum(max(abs(a.start - b.start), abs(a.end - b.end)) <= 1 for a, b in right)
    repeated = sum(map(len, by_minute.values()))
    shares = len(right) / repeated, len(right) / len(found), placed / len(right)
    return [str(repeated), *(f"{share:.1%}" for share in shares)]


def in_files(paths: list[Path], truth: list[Airing]) -> list[object]:
    report, found = paths[0].with_name("report.json"), []
    seconds, megabytes = measured(
        [*EARMARK, "repeats", "--json", *paths], environment(report.parent), report
    )
    for item in json.loads(report.read_text())["items"]:
        for x in item["occurrences"]:
            station, hour = map(int, Path(x["file"]).stem.split("-"))
            times = (_HOUR * hour + x[name] for name in ("start_seconds", "end_seconds"))
            found.append(Airing(item["id"], station, *times))
    return [f"{len(paths)} hours in files", *score(truth, found), f"{seconds:.0f}", megabytes]


def pieces_of(path: Path) -> list[bytes]:
    samples = load(path, DEFAULT.sample_rate)[: _HOUR * DEFAULT.sample_rate]
    parts = np.array_split(samples, _HOUR // PIECE_SECONDS)
    return [words_of(Hashes.join(fingerprint([part], DEFAULT))) for part in parts]


def on_streams(paths: list[Path], truth: list[Airing]) -> list[object]:
    """Only the hashes are kept, as the search reads nothing else. It runs after each hour."""
    first_ms, seconds = (int(time.time()) // _HOUR - len(paths)) * HOUR_MS, 0.0
    with ProcessPoolExecutor() as pool:
        hours = list(pool.map(pieces_of, paths))
    with tempfile.TemporaryDirectory() as data, Catalog.open(data_dir=data) as catalog:
        runtime = catalog._runtime
        for _ in _STATIONS:
            catalog.streams.add("https://radio.example", paused=True, keep_days=90)
        search, files = StreamSearch(runtime, 0, lambda _: None), AudioFiles(runtime)
        for path, pieces in zip(paths, hours, strict=True):
            station, hour = map(int, path.stem.split("-"))
            for number, words in enumerate(pieces):
                start_ms = first_ms + hour * HOUR_MS + 1000 * PIECE_SECONDS * number
                piece = Piece(0, station + 1, start_ms, start_ms + 1000 * PIECE_SECONDS, 0)
                files.write(piece, "hashes", words)
                PieceStore(runtime.database, (0, piece.stream_id)).add(piece)
            began = time.perf_counter()
            while search.run():
                pass
            seconds += time.perf_counter() - began
        found = [
            Airing(
                str(item.id),
                x.stream_id - 1,
                *(moment.timestamp() - first_ms / 1000 for moment in (x.started_at, x.ended_at)),
            )
            for item in every(catalog.repeats.list)
            for x in item.occurrences
        ]
    return [f"{len(paths)} kept hours", *score(truth, found), f"{seconds:.0f}", ""]


def main(
    music: Annotated[list[Path], typer.Argument(help="At least 80 tracks of 90 s or more.")],
    folder: Annotated[Path, typer.Option(help="For the recordings, which a rerun uses again.")],
    hours: Annotated[int, typer.Option(help="Of each of the 4 stations.")] = 25,
) -> None:
    slots = [(station, hour) for hour in range(hours) for station in range(len(_STATIONS))]
    if not (schedule := folder / f"schedule-{hours}.json").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with ProcessPoolExecutor(initializer=make_items, initargs=(music,)) as pool:
            made = pool.map(partial(write_hour, folder), *zip(*slots, strict=True))
            schedule.write_text(json.dumps(list(made)))
    truths = [list(map(Airing._make, hour)) for hour in json.loads(schedule.read_text())]
    paths, rows = [folder / f"{station}-{hour}.mp3" for station, hour in slots], []
    for search, count in (in_files, 10), (in_files, len(paths)), (on_streams, len(paths)):
        rows.append(search(paths[:count], [x for hour in truths[:count] for x in hour]))
        note(rows[-1])
    print(machine(), end="\n\n")
    headings = "Airings of repeated items", "Found", "Precision", "Ends within 1 s", "Seconds", "MB"
    print_table(("", *headings), rows)


if __name__ == "__main__":
    typer.run(main)
