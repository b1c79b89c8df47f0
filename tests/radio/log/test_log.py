"""The log and its reports. What takes `any_catalog` also runs against a server."""

import csv
import io
from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from earmark import Catalog
from earmark.errors import (
    CollectionFullError,
    InvalidInputError,
    StreamNotFoundError,
    WebhookNotFoundError,
)
from earmark.models.base import every
from earmark.models.plays import moment_at
from earmark.radio.log.writer import LogWriter
from tests.helpers.logs import NOON, URL, detection, spans
from tests.helpers.servers import assert_problem, new_key, operations
from tests.helpers.sounds import cut, music, silence, wav


def test_streams_and_webhooks_are_managed(any_catalog):
    streams, webhooks = any_catalog.streams, any_catalog.webhooks
    stream = streams.add(URL)
    assert (stream.name, stream.url, stream.state) == ("radio.example", URL, "waiting")
    assert "No monitor is running" in stream.detail
    changed = streams.update(stream.id, name="New", paused=True)
    assert (changed.state, streams.list().items) == ("paused", [changed])
    streams.remove(stream.id)
    assert streams.add(URL).id == 2
    webhook = webhooks.add(URL, ["play.ended"])
    assert webhook.secret not in repr(webhook) + webhooks.list().model_dump_json()
    webhooks.remove(webhook.id)
    for attempt, error in (
        (lambda: streams.get(stream.id), StreamNotFoundError),
        (lambda: streams.get(2**70), StreamNotFoundError),
        (lambda: webhooks.remove(webhook.id), WebhookNotFoundError),
        (lambda: streams.update(2, url="http://127.0.0.2/"), InvalidInputError),
        (lambda: webhooks.add("http://127.0.0.2/"), InvalidInputError),
        (lambda: webhooks.add(URL, ["play"]), InvalidInputError),
        (lambda: any_catalog.airplay.plays(stream=2), InvalidInputError),
        (lambda: any_catalog.airplay.report(timezone="../Mars"), InvalidInputError),
    ):
        with pytest.raises(error):
            attempt()


def test_a_collection_takes_only_so_many_streams(sqlite_settings):
    with Catalog(sqlite_settings.model_copy(update={"max_streams": 1})) as catalog:
        catalog.streams.add(URL)
        with pytest.raises(CollectionFullError, match="EARMARK_MAX_STREAMS"):
            catalog.streams.add(URL)


def test_a_read_key_sees_no_password_and_logs_nothing(admin):
    for route in "/v1/streams", "/v1/webhooks":
        admin.post(route, json={"url": URL}).raise_for_status()
    key = new_key(admin, access="read")["headers"]
    for path in (path for method, path in operations(admin) if method == "GET"):
        assert b"secret" not in admin.get(path.format(id=1, name="x"), headers=key).content
    where = {"stream_id": 1, "started_at": "2025-01-01"}
    assert_problem(
        admin.post("/v1/scan", content=wav(music(1, 2)), params=where, headers=key),
        403,
        "read_only_key",
    )


@pytest.mark.parametrize(
    ("detections", "wanted"),
    [
        ([("a", 0, 12, 0), ("b", 15, 30, 15)], [(0, 30, 0.9)]),
        ([("a", 0, 12, 0), ("b", 6, 30, 6)], [(0, 30, 1)]),
        ([("a", 0, 12, 0), ("b", 14, 38, 6)], [(0, 38, 1)]),
        ([("a", 0, 6, 0), ("b", 8, 14, 24)], [(0, 14, 0.4)]),
        ([("a", 0, 9, 0), ("c", 21, 30, 4), ("b", 9, 21, 9)], [(0, 30, 1)]),
        ([("a", 0, 30, 0), ("b", 5, 35, 0)], [(0, 30, 1)]),
        ([("a", 0, 30, 0), ("b", 30, 60, 0)], [(0, 30, 1), (30, 60, 1)]),
        ([("a", 0, 24, 0), ("b", 36, 60, 6)], [(0, 24, 0.8), (36, 60, 0.8)]),
        ([("a", 0, 6, 0), ("a", 6, 36, 0)], [(0, 6, 0.2), (6, 36, 1)]),
    ],
    ids=[
        "drop",
        "burst",
        "repeated",
        "loop",
        "bridged",
        "heard again",
        "twice",
        "twice with a drop",
        "teaser",
    ],
)
def test_an_airing_is_one_play_however_it_is_heard(sqlite_catalog, detections, wanted):
    song = sqlite_catalog.add(wav(music(1, 30)))
    log = LogWriter(sqlite_catalog._runtime.database, 0, sqlite_catalog.streams.add(URL).id)
    for number, each in [*enumerate(detections)] * 2:
        log.plays.note(song, detection(*each, number=number), goes_on=False)
    plays = sqlite_catalog.airplay.plays().items
    assert [
        (*span, play.coverage) for span, play in zip(spans(plays), plays, strict=True)
    ] == wanted
    (row,) = sqlite_catalog.airplay.report(start="2025-01-01").items
    assert (row.plays + row.fragments, row.airtime_seconds) == (
        len(wanted),
        sum(b - a for a, b, _ in wanted),
    )


def test_an_open_play_is_listed_once_it_is_overdue_unless_it_is_withdrawn(catalog, monkeypatch):
    song = catalog.add(wav(music(1, 30)))
    log = LogWriter(catalog._runtime.database, 0, catalog.streams.add(URL).id)
    for each in detection("a", 0, 9, 0), detection("a", 99, 109, 0, number=1):
        log.plays.note(song, each, goes_on=True)
    log.plays.withdraw(song, each)
    assert catalog.airplay.plays().items == catalog.airplay.report().items == []
    monkeypatch.setattr("earmark.radio.log.play_writer._OPEN_SECONDS", -1)
    log.plays.note(song, detection("a", 0, 12, 0), goes_on=True)
    assert spans(catalog.airplay.plays().items) == [(0, 12)]


def test_a_scan_fills_a_gap_once_and_its_plays_outlive_everything(any_catalog, tmp_path):
    catalog, airplay = any_catalog, any_catalog.airplay
    songs = [catalog.add(wav(music(seed, 8)), title="=1+1") for seed in (1, 2)]
    stream, minute = (
        catalog.streams.add(URL),
        {"start": moment_at(NOON), "end": moment_at(NOON + 60)},
    )
    assert spans(airplay.outages(**minute).items) == [(0, 60)]
    recording = wav(np.concatenate([music(1, 8), silence(12), cut(music(2, 8), 0, 5), music(9, 5)]))

    def scan(started_at="2025-10-26T13:00:10+01:00"):
        catalog.scan(recording, stream_id=stream.id, started_at=started_at)
        return airplay.plays(), airplay.outages(**minute), airplay.report(**minute)

    plays, outages, report = scan()
    assert scan() == scan("2025-10-26T12:00:10") == (plays, outages, report)
    assert scan("2025-10-26T12:00:10.5Z")[0] == plays
    np.testing.assert_allclose(spans(plays.items), [(10, 18), (30, 35)], atol=0.6)
    np.testing.assert_allclose(spans(outages.items), [(0, 10), (18, 30), (40, 60)], atol=0.3)
    assert [(x.song, x.plays, x.fragments) for x in report.items] == [
        (songs[0], 1, 0),
        (songs[1], 0, 1),
    ]
    (row, _) = csv.DictReader(io.StringIO(report.as_csv()))
    assert (row["title"], float(row["unwatched_seconds"])) == ("'=1+1", pytest.approx(42, abs=0.3))
    with pytest.raises(InvalidInputError, match="future"):
        scan("2999-01-01")

    last_seen = catalog.update(songs[0].id, title="Last")
    catalog.remove(songs[0].id)
    catalog.streams.remove(stream.id)
    assert [play.song for play in airplay.plays(stream_id=stream.id).items] == [last_seen, songs[1]]
    catalog.export_to(tmp_path / "backup")
    with Catalog.open(data_dir=tmp_path / "restored") as restored:
        assert [restored.import_from(tmp_path / "backup").plays_added for _ in range(2)] == [2, 0]
        assert restored.airplay.plays() == airplay.plays()
        assert restored.airplay.report(by="day", **minute) == airplay.report(by="day", **minute)


def test_reports_add_up_in_any_zone_and_period(catalog):
    rng, songs = np.random.default_rng(0), [catalog.add(wav(music(seed, 2))) for seed in range(3)]
    logs = [LogWriter(catalog._runtime.database, 0, catalog.streams.add(URL).id) for _ in range(2)]
    with catalog._runtime.database.writing():
        for number, start in enumerate(rng.integers(-20 * 86400, 20 * 86400, 150).tolist()):
            heard = detection(
                "a", start, start + rng.integers(1, 3).item(), 0, 2, number, [9] * (number % 7 == 0)
            )
            logs[number % 2].plays.note(songs[number % 3], heard, goes_on=False)
    plays = every(catalog.airplay.plays)
    assert (
        len(plays),
        catalog.airplay.plays(limit=99, cursor=catalog.airplay.plays(limit=51).next_cursor).items,
    ) == (150, plays[51:])
    for zone in "UTC", "Europe/Berlin", "Asia/Kathmandu", "America/Santiago":
        start, end = (moment_at(NOON + x) for x in sorted(rng.uniform(-30, 30, 2) * 86400))
        for filters in {}, {"stream_id": 1}, {"min_coverage": 0.9}:
            chosen = [x for x in plays if start <= x.started_at < end]
            chosen = [
                x
                for x in chosen
                if x.stream_id == filters.get("stream_id", x.stream_id)
                and x.coverage >= filters.get("min_coverage", 0)
            ]
            for by, key_of in {
                "song": lambda x: x.song.id,
                "stream": lambda x: x.stream_id,
                "day": lambda x, zone=zone: (
                    getattr(x, "day", None) or x.started_at.astimezone(ZoneInfo(zone)).date()
                ),
            }.items():
                rows = catalog.airplay.report(
                    by=by, start=start, end=end, timezone=zone, **filters
                ).items
                told = {
                    (key_of(x), kind): getattr(x, kind)
                    for x in rows
                    for kind in ("plays", "fragments", "contested")
                }
                kinds = (
                    "contested" if x.rivals else "plays" if x.coverage == 1 else "fragments"
                    for x in chosen
                )
                assert +Counter(told) == Counter(zip(map(key_of, chosen), kinds, strict=True))


def test_the_day_on_which_the_clocks_change_has_25_hours(client):
    client.post("/v1/streams", json={"url": URL})
    client.post("/v1/songs", content=wav(music(1, 4)))
    client.post(
        "/v1/scan?stream_id=1&started_at=2025-10-26T23:30:00+01:00", content=wav(music(1, 4))
    )
    query = "from=2025-10-25&to=2025-10-28&timezone=Europe/Berlin&format=csv"
    rows = [*csv.DictReader(io.StringIO(client.get(f"/v1/reports/airplay?by=day&{query}").text))]
    assert [(x["day"], x["plays"], float(x["unwatched_seconds"])) for x in rows] == [
        *(("2025-10-25", "0", 86400), ("2025-10-26", "1", 90000 - 4), ("2025-10-27", "0", 86400))
    ]
    (play,) = csv.DictReader(io.StringIO(client.get(f"/v1/plays?{query}").text))
    assert play["started_at"][:19] + play["started_at"][-6:] == "2025-10-26T23:30:00+01:00"
