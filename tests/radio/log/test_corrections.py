"""Filling a gap, importing, and people's corrections leave the log true."""

import json

import numpy as np
import pytest

from earmark import Catalog
from earmark.errors import PlayNotFoundError
from earmark.models.plays import moment_at
from earmark.radio.log.anchoring import Anchoring, TimedPlay
from earmark.radio.log.writer import LogWriter
from earmark.store.webhooks import WebhookStore
from earmark.support.intervals import Interval
from tests.helpers.commands import run_command
from tests.helpers.logs import NOON, URL, detection, spans
from tests.helpers.servers import environment
from tests.helpers.sounds import cut, music, silence, wav

ADVERT, OTHER = music(1, 12), music(2, 12)
# The advert, dead air, the advert cut off, and what the monitor missed.
AIR = np.r_[music(8, 5), ADVERT, silence(12), cut(ADVERT, 0, 8), music(9, 8), OTHER, music(7, 3)]
MINUTE = {"start": moment_at(NOON), "end": moment_at(NOON + 60)}


def scan(catalog, samples, seconds):
    return catalog.scan(wav(samples), stream_id=1, started_at=moment_at(NOON + seconds))


def state(catalog):
    plays, outages = catalog.airplay.plays().items, catalog.airplay.outages(**MINUTE).items
    return (
        [(x.song.id, x.whole) for x in plays],
        np.round(spans(plays)).tolist(),
        [(x.kind, *np.round(span)) for x, span in zip(outages, spans(outages), strict=True)],
    )


@pytest.fixture
def logged(sqlite_catalog):
    for samples in ADVERT, OTHER:
        sqlite_catalog.add(wav(samples))
    sqlite_catalog.streams.add(URL)
    return sqlite_catalog


@pytest.mark.parametrize("error", [10, -10])
def test_a_loggers_clock_is_corrected_from_the_plays_that_the_log_has(logged, error):
    first = scan(logged, cut(AIR, 0, 42), 0)
    assert (first.clock_offset_seconds, "could not be checked" in first.warnings[0]) == (None, True)
    second = scan(logged, AIR, error)
    assert (second.clock_offset_seconds, second.warnings) == (pytest.approx(-error, abs=0.1), [])
    assert state(logged) == (
        [(1, True), (1, False), (2, True)],
        [[5, 17], [29, 37], [45, 57]],
        [("unwatched", 17, 29)],
    )


def airing(song_id, start, seconds=30):
    return TimedPlay(song_id, start, start, start + seconds)


@pytest.mark.parametrize(
    ("recorded", "logged", "offset"),
    [
        ([airing(1, 1100)], [airing(2, 950, 6), airing(1, 3000)], None),
        ([airing(1, 990)], [airing(1, 980, 20)], -10),
        ([airing(1, 910), airing(2, 1100)], [airing(1, 910), airing(3, 950), airing(3, 1320)], 0),
        ([airing(1, 1350), airing(2, 1100)], [airing(1, -2250), airing(2, -2500)], -3600),
    ],
    ids=["another airing", "cut off by the outage", "the logger failed too", "a wrong zone"],
)
def test_only_an_offset_that_settles_a_conflict_is_taken(recorded, logged, offset):
    def is_missed(airing):
        return airing.end < 1000 or airing.start > 1300

    assert Anchoring(recorded, logged, Interval(900, 1400), is_missed).offset() == offset


def test_a_scan_with_a_wrong_time_can_be_rejected_and_done_again(logged):
    scan(logged, cut(AIR, 0, 20), 100)
    logged.airplay.update_play(1, rejected=True)
    scan(logged, cut(AIR, 0, 20), 0)
    assert state(logged)[:2] == ([(1, True)], [[5, 17]])


def test_a_later_note_on_a_copy_does_not_undo_a_rejection(logged, tmp_path):
    scan(logged, cut(AIR, 0, 20), 0)
    logged.export_to(tmp_path / "backup")
    logged.airplay.update_play(1, rejected=True)
    with Catalog.open(data_dir=tmp_path / "copy") as copy:
        copy.import_from(tmp_path / "backup")
        copy.airplay.update_play(1, note="Invoice 12")
        copy.export_to(tmp_path / "noted")
    logged.import_from(tmp_path / "noted")
    assert logged.airplay.plays().items == []


def test_a_scan_of_a_part_leaves_an_earlier_releases_whole_play(logged):
    log = LogWriter(logged._runtime.database, 0, 1)
    log.plays.note(logged.get(1), detection("a", 5, 17, 0, 12), goes_on=False)
    scan(logged, cut(AIR, 7.5, 12), 7.5)
    assert state(logged)[:2] == ([(1, True)], [[5, 17]])


def test_an_import_merges_as_the_log_does_whichever_is_newer(logged, tmp_path):
    scan(logged, cut(AIR, 0, 12), 0)
    logged.export_to(tmp_path / "older")
    scan(logged, AIR, 0)
    logged.export_to(tmp_path / "newer")
    wanted = state(logged)
    logged.import_from(tmp_path / "older")
    assert state(logged) == wanted
    with Catalog.open(data_dir=tmp_path / "restored") as restored:
        for name in "older", "newer":
            restored.import_from(tmp_path / name)
        assert state(restored) == wanted


def test_a_rejected_play_counts_nowhere_until_it_is_restored(any_catalog, tmp_path):
    def counts():
        return [(x.plays, x.exact) for x in airplay.report(**MINUTE).items]

    catalog, airplay = any_catalog, any_catalog.airplay
    catalog.add(wav(ADVERT))
    catalog.streams.add(URL)
    scan(catalog, cut(AIR, 0, 20), 0)
    catalog.export_to(tmp_path / "before")
    (play,) = airplay.plays(source="scan").items
    rejected = airplay.update_play(play.id, rejected=True, note="=A test")
    assert (rejected.rejected, rejected.note) == (True, "=A test")
    scan(catalog, cut(AIR, 1, 20), 1)
    catalog.import_from(tmp_path / "before")
    assert (counts(), airplay.plays().items) == ([], [])
    assert [x.id for x in airplay.plays(rejected=True).items] == [play.id]
    assert airplay.update_play(play.id, rejected=False).note == "=A test"
    assert counts() == [(1, 1)]
    with pytest.raises(PlayNotFoundError):
        airplay.update_play(99, rejected=True)


def test_the_commands_reject_and_restore_and_webhooks_tell(logged, sqlite_settings, tmp_path):
    def earmark(*arguments):
        return run_command(arguments, tmp_path, environment(sqlite_settings))[0]

    database = logged._runtime.database
    LogWriter(database, 0, 1).plays.note(logged.get(1), detection("a", 0, 12, 0, 12), goes_on=False)
    webhook, store = logged.webhooks.add(URL), WebhookStore(database, 0)
    assert earmark("reject", "1", "--note", "Not ours.").startswith("Rejected play 1")
    assert "Not ours." in earmark("plays", "--rejected")
    assert earmark("restore", "1").startswith("Restored play 1")
    told = []
    while message := store.claim(webhook.id, 60):
        told.append(json.loads(message.body)["data"]["rejected"])
        store.delivered(webhook.id, message)
    assert told == [True, False]
