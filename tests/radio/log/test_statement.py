"""Choosing an advertiser's plays, and the page that states them."""

import csv
import io
import re

import pytest

from earmark.models.plays import moment_at
from earmark.radio.log.writer import LogWriter
from tests.helpers.commands import run_command
from tests.helpers.logs import NOON, URL, detection
from tests.helpers.servers import assert_problem, environment
from tests.helpers.sounds import music, silence, wav

DAY = {"start": "2025-10-26", "end": "2025-10-27"}
SONGS = [
    ("Sofa <b>Sale</b>", {"client": "Sofas=Us", "spot": 7}),
    ("Sofa Week", {"client": "Sofas=Us"}),
    ("Cars", {"client": "Other"}),
]


def fill(catalog):
    """Each song airs once on each of three streams."""
    for number, (title, metadata) in enumerate(SONGS):
        catalog.add(wav(music(number, 4)), title=title, metadata=metadata)
    recording = wav([x for n in range(3) for x in (*music(n, 4), *silence(1))])
    for name in "Harbour <FM>", "Hill", "Dale":
        stream = catalog.streams.add(URL, name=name)
        catalog.scan(recording, stream_id=stream.id, started_at=moment_at(NOON), max_change=0)


def test_songs_are_chosen_by_ids_words_and_metadata(any_catalog):
    fill(any_catalog)
    for filters, wanted in (
        ({"song_id": [1, 3], "stream_id": [1, 2]}, {1: 2, 3: 2}),
        ({"song_id": 2, "stream_id": None}, {2: 3}),
        ({"q": "SOFA"}, {1: 3, 2: 3}),
        ({"q": "sofa", "song_id": [2, 3]}, {2: 3}),
        ({"metadata": "client=Sofas=Us"}, {1: 3, 2: 3}),
        ({"metadata": ["client=Sofas=Us", "spot=7"]}, {1: 3}),
        ({"metadata": "client=Nobody"}, {}),
    ):
        rows = any_catalog.airplay.report(**DAY, **filters).items
        assert {row.song.id: row.plays for row in rows} == wanted
        assert len(any_catalog.airplay.plays(**filters).items) == sum(wanted.values())
    any_catalog.remove(1)
    rows = any_catalog.airplay.report(**DAY, q="sofa", metadata="spot=7").items
    assert [(row.song.id, row.plays) for row in rows] == [(1, 3)]
    assert "Cars" not in any_catalog.airplay.statement(q="sofa")


def test_a_statement_has_one_advertisers_plays_and_says_what_was_not_searched(
    sqlite_catalog, sqlite_settings, tmp_path
):
    fill(catalog := sqlite_catalog)
    altered = detection("a", 600, 604, 0, 4)._replace(differences=[(1.5, 2.5)], song_seconds=4)
    for stream_id in 1, 2, 3:
        catalog.streams._store.update(stream_id, created_at=NOON)
    log = LogWriter(catalog._runtime.database, 0, 1)
    log.plays.note(catalog.get(1), altered, goes_on=False)
    log.silent(NOON + 700, NOON + 760)
    flags = ["--song-id", "1", "--song-id", "2", "--from", "2025-10-26", "--to", "2025-10-27"]
    command = ["report", "--format", "html", *flags, "--timezone", "Asia/Kathmandu"]
    page, _ = run_command(command, tmp_path, environment(sqlite_settings))
    _, _, exact, others, outages, unsearched = re.split("<h2>", page)
    assert (exact.count("Sofa"), "2025-10-26 17:45:00+05:45" in exact) == (6, True)
    assert (others.count("Sofa"), "Differs from 0:01.5 to 0:02.5" in others) == (1, True)
    assert (outages.count("<td>silent"), "1:00.0" in outages) == (1, True)
    assert unsearched.count("was looked for in only part of") == 6
    assert "not monitored" in unsearched
    assert [text for text in ("Cars", "<b>", "<FM>", "secret") if text in page] == []


def test_a_report_says_what_came_before_a_song_or_a_stream_was_added(sqlite_catalog):
    song, _ = sqlite_catalog.add(wav(music(1, 4))), sqlite_catalog.streams.add(URL)
    (row,) = sqlite_catalog.airplay.report(song_id=song.id, **DAY).items
    assert (row.plays, row.searched_from) == (0, song.created_at)
    assert (row.outages.unwatched_seconds, row.outages.not_added_seconds) == (86400, 86400)


@pytest.mark.parametrize("route", ["/v1/outages/csv?", "/v1/outages?format=csv&"])
def test_outages_as_csv(client, route):
    client.post("/v1/streams", json={"url": URL, "name": "=Hill"})
    reply = client.get(f"{route}from=2025-10-26&to=2025-10-27&timezone=Europe/Berlin")
    (row,) = csv.DictReader(io.StringIO(reply.text))
    assert (row["stream_name"], row["ended_at"]) == ("'=Hill", "2025-10-27T00:00:00.000+01:00")


def test_no_repeated_option_is_dropped_without_a_word(client, sqlite_settings, tmp_path):
    files = [("file", ("a", wav(music(1, 2)))), *(("title", (None, x)) for x in "ab")]
    for reply in (
        client.get("/v1/plays?from=2025-01-01&from=2025-02-01"),
        client.get("/v1/files?song_id=1&song_id=2"),
        client.post("/v1/songs", files=files),
    ):
        assert_problem(reply, 422, "invalid_input", "twice")
    assert client.get("/v1/plays?song_id=1&song_id=2&limit=5&limit=5").status_code == 200
    command = ["report", "--by", "day", "--by", "song", "--song-id", "1", "--song-id", "2"]
    _, warnings = run_command(command, tmp_path, environment(sqlite_settings))
    assert warnings == "Warning: --by was given 2 times. The last is used.\n"
