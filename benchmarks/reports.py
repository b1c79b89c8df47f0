"""Reports and listings on a log of millions of plays."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any

import numpy as np
import sqlalchemy as sa
import typer

from benchmarks.common import machine, note, print_table
from benchmarks.service import timed
from earmark import Catalog
from earmark.models.detections import Detection
from earmark.models.plays import moment_at
from earmark.models.songs import Song
from earmark.store import log_tables as log
from earmark.store.totals import PERIODS_MS

_STREAMS, _SONGS, _A_DAY, _OUTAGES_A_DAY, _DAY_MS = 50, 10_000, 500, 2, 86_400_000


def day_of_plays(day_ms: int, first_id: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    count = _STREAMS * _A_DAY
    starts = np.sort(day_ms + rng.integers(_DAY_MS, size=count)).tolist()
    # A few songs air far more often than the rest.
    songs = (_SONGS * rng.random(count) ** 3 + 1).astype(int).tolist()
    for n, (start, song, coverage) in enumerate(
        zip(starts, songs, rng.choice([1, 1, 1, 0.4], count).tolist(), strict=True)
    ):
        detection = Detection(
            "benchmark", n, start / 1000, start / 1000 + 30, 0, 30, 1, 1, 1, coverage, 0.7, []
        )
        yield {
            "collection_id": 0,
            "id": first_id + n,
            "stream_id": n % _STREAMS + 1,
            "song_id": song,
            "start_ms": start,
            "end_ms": start + 30_000,
            "coverage": coverage,
            "kind": int(coverage < 1),
            "detections": [detection],
        }


def fill(catalog: Catalog, days: int, first_ms: int) -> None:
    """Straight into the tables, as logging them one by one would take hours."""
    rng, database, plays = np.random.default_rng(0), catalog._runtime.database, log.plays.c
    blank = dict.fromkeys(("external_id", "artist", "album")) | {"metadata": {}, "warnings": []}
    songs = (
        Song(
            id=n,
            title=f"Song {n}",
            duration_seconds=30,
            hash_count=1,
            created_at=moment_at(0),
            **blank,
        )
        for n in range(1, _SONGS + 1)
    )
    for _ in range(_STREAMS):
        catalog.streams.add("https://radio.example/live")
    with database.migrating() as connection:
        if database.kind == "sqlite":
            connection.exec_driver_sql("PRAGMA cache_size = -3000000")
        rows = [
            {"collection_id": 0, "id": x.id, "record": x.model_dump(mode="json")} for x in songs
        ]
        connection.execute(log.aired_songs.insert(), rows)
        connection.execute(log.outages.delete())
        for day, day_ms in enumerate(range(first_ms, first_ms + days * _DAY_MS, _DAY_MS)):
            connection.execute(
                log.plays.insert(), [*day_of_plays(day_ms, 1 + day * _STREAMS * _A_DAY, rng)]
            )
            outages = [
                {
                    "collection_id": 0,
                    "stream_id": stream + 1,
                    "start_ms": at,
                    "end_ms": at + 9000,
                    "kind": "down",
                    "detail": "",
                }
                for stream in range(_STREAMS)
                for at in range(day_ms, day_ms + _DAY_MS, _DAY_MS // _OUTAGES_A_DAY)
            ]
            connection.execute(log.outages.insert(), outages)
        for dimension, length in PERIODS_MS.items():
            period = plays.start_ms // sa.literal_column(str(length), sa.Integer)
            key = period if dimension == "quarter" else plays[f"{dimension}_id"]
            counts = (sa.func.count().filter(plays.kind == kind) for kind in range(3))
            sums = sa.select(
                sa.literal(0),
                sa.literal(dimension),
                period,
                key.label("key"),
                *counts,
                sa.func.sum(plays.end_ms - plays.start_ms),
                sa.literal(0).label("exact"),
            )
            connection.execute(
                log.play_totals.insert().from_select(
                    log.play_totals.c.keys(), sums.group_by(period, key)
                )
            )


def main(
    days: Annotated[int, typer.Option(help="Of 25,000 plays each.")] = 400,
    postgres: Annotated[str | None, typer.Option(help="An empty database's URL.")] = None,
) -> None:
    print(machine(), end="\n\n")
    first_ms = round(1000 * time.time()) - days * _DAY_MS
    with tempfile.TemporaryDirectory() as data, Catalog.open(postgres, data_dir=data) as catalog:
        note(f"Filled in {timed(partial(fill, catalog, days, first_ms)):.0f} s")
        month = {
            "start": moment_at(first_ms / 1000 + 86_400),
            "end": moment_at(first_ms / 1000 + 32 * 86_400),
        }
        questions: dict[str, dict[str, Any]] = {
            "By song": {},
            "By stream": {"by": "stream"},
            "By day": {"by": "day"},
            "By day, for the most played song": {"by": "day", "song_id": 1},
            "By song, for one stream": {"stream_id": 7},
            "By song, with `min_coverage`": {"min_coverage": 0.5},
        }
        rows = []
        for name, filters in questions.items():
            ask = partial(catalog.airplay.report, timezone="Asia/Kathmandu", **filters)
            rows.append((name, *(f"{timed(partial(ask, **period)):.2f}" for period in (month, {}))))
        ask_page = partial(catalog.airplay.plays, limit=1000, stream_id=7)
        rows.append(
            (
                "A page of 1,000 plays",
                *(f"{timed(partial(ask_page, **x)):.2f}" for x in (month, {})),
            )
        )
        total = sum(row.plays + row.fragments for row in catalog.airplay.report().items)
    print_table((f"{total:,} plays (s)", "A month", f"All {days} days"), rows)


if __name__ == "__main__":
    typer.run(main)
