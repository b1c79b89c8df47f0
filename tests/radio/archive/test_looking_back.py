"""Songs that are stored too late are found in what was kept."""

import shutil
import time

import numpy as np
import pytest

from benchmarks.degradations import change
from benchmarks.stations import Station, Transmitter, as_stream
from earmark import Catalog
from earmark.models.plays import moment_at
from earmark.radio.archive import files
from earmark.radio.log.writer import NO_MONITOR, LogWriter
from earmark.store.tables import hash_blocks
from earmark.support import clock
from tests.helpers.airings import spoken
from tests.helpers.kept import keep_aired, lag_of
from tests.helpers.logs import URL
from tests.helpers.servers import monitoring, serving, wait_for
from tests.helpers.sounds import cut, music, replaced, wav

BED = music(30, 12)
ADVERT = spoken(10, 12, BED)
NEW_PRICE = replaced(ADVERT, 6, cut(spoken(11, 12, BED), 6, 2))


@pytest.fixture(autouse=True)
def _loopback_is_allowed(monkeypatch):
    monkeypatch.setenv("EARMARK_ALLOWED_NETWORKS", "127.0.0.1/32")


def looked_back(catalog):
    assert catalog.streams.get(1).songs_to_look_back
    with monitoring(catalog), monitoring(catalog):
        wait_for(lambda: not catalog.streams.get(1).songs_to_look_back)
    return catalog.airplay.plays().items


@pytest.mark.slow
def test_airings_join_the_log_once_and_move_to_the_version_that_fits(catalog):
    start = 3600 * (int(time.time()) // 3600 - 3) - 12
    catalog.streams.add(URL, paused=True, keep_days=1)
    for hours, advert in enumerate([ADVERT, change(ADVERT, 1.04, 1.04), NEW_PRICE]):
        keep_aired(catalog, 1, start + 3000 * hours, np.r_[music(8, 6), advert, music(9, 6)])
    old = catalog.add(wav(ADVERT))
    assert catalog.airplay.report(song_id=old.id).items[0].searched_from > moment_at(start + 9000)
    plays = looked_back(catalog)
    assert [(x.source, x.whole, x.exact) for x in plays] == [
        ("look_back", True, exact) for exact in (True, True, False)
    ]
    assert [x.started_at.timestamp() - start for x in plays] == pytest.approx(
        [6, 3006, 6006], abs=0.3
    )

    new = catalog.add(wav(NEW_PRICE))
    assert [(x.song, x.exact) for x in looked_back(catalog)] == [
        (old, True),
        (old, True),
        (new, True),
    ]


def test_new_audio_is_looked_for_and_reports_say_from_when(sqlite_catalog):
    catalog, start = sqlite_catalog, round(time.time()) - 7200
    song = catalog.add(wav(ADVERT))
    for _ in range(2):
        stream = catalog.streams.add(URL, paused=True, keep_days=1)
        catalog.streams._store.update(stream.id, created_at=start - 600)
        LogWriter(catalog._runtime.database, 0, stream.id).listened(start - 600, start, NO_MONITOR)
    air = np.r_[music(8, 6), NEW_PRICE, music(9, 6)]
    keep_aired(catalog, 1, start, air)
    catalog.scan(wav(air), stream_id=1, started_at=moment_at(start), max_change=0)
    catalog.streams.update(2, keep_days=0)
    catalog.replace_audio(song.id, wav(NEW_PRICE))
    assert [(x.id, x.exact) for x in looked_back(catalog)] == [(1, True)]
    kept, both = (
        catalog.airplay.report(song_id=song.id, stream_id=ids).items[0].searched_from.timestamp()
        for ids in ([1], [1, 2])
    )
    assert (kept, both > start + 7000) == (start, True)


@pytest.mark.slow
def test_a_monitor_keeps_on_the_logs_clock_and_logs_though_the_disk_is_full(
    sqlite_catalog, sqlite_settings, fast_clock, monkeypatch
):
    def stream():
        return catalog.streams.get(1)

    catalog, late, song = sqlite_catalog, music(1, 8), music(2, 8)
    programme = as_stream(np.r_[music(8, 12), late, song, music(9, 16), song, music(7, 120)])
    monkeypatch.setattr("earmark.radio.monitor.keeper.PIECE_SECONDS", 10)
    monkeypatch.setattr("earmark.radio.monitor.background._WRITTEN_SECONDS", 0)
    catalog.add(wav(song))
    catalog.ready()
    with Transmitter() as transmitter, serving(sqlite_settings) as http, monitoring(catalog):
        began = clock.now()
        catalog.streams.add(transmitter.air(Station(programme, began)), keep_days=1)
        wait_for(lambda: any(x.has_audio for x in catalog.airplay.plays().items))
        monkeypatch.setattr(files, "RESERVE_BYTES", 1 << 60)
        catalog.add(wav(late))
        wait_for(lambda: len(catalog.airplay.plays().items) == 3 and stream().keep_error)
        assert stream().detail == "It is not being kept. The audio's disk is nearly full."
        assert "earmark_streams_not_kept 1.0" in http.get("/metrics").text
        monkeypatch.setattr(files, "RESERVE_BYTES", 0)
        wait_for(lambda: not stream().keep_error)
    first, second, _ = plays = catalog.airplay.plays().items
    assert [(x.song.id, x.source) for x in plays] == [
        (2, "look_back"),
        (1, "monitor"),
        (1, "monitor"),
    ]
    for play, samples in (first, late), (second, song):
        assert lag_of(catalog.airplay.audio(play.id), samples)[0] == pytest.approx(0, abs=0.5)


@pytest.mark.slow
def test_an_airing_counts_once_through_removals_and_replacements(sqlite_catalog):
    def counted():
        return [(x.song.id, x.exact) for x in looked_back(catalog)]

    catalog = sqlite_catalog
    catalog.streams.add(URL, paused=True, keep_days=1)
    keep_aired(catalog, 1, time.time() - 7200, np.r_[music(8, 6), NEW_PRICE, music(9, 6)])
    catalog.add(wav(ADVERT))
    assert counted() == [(1, False)]
    catalog.add(wav(NEW_PRICE))
    assert counted() == [(2, True)]
    catalog.remove(2)
    catalog.replace_audio(1, wav(NEW_PRICE))
    assert counted() == [(1, True)]
    catalog.remove(1)
    catalog.add(wav(NEW_PRICE))
    assert counted() == [(3, True)]


@pytest.mark.slow
def test_what_could_not_be_searched_is_not_claimed(
    sqlite_catalog, sqlite_settings, tmp_path, caplog
):
    catalog, start = sqlite_catalog, time.time() - 7200
    catalog.streams.add(URL, paused=True, keep_days=1)
    catalog.streams._store.update(1, created_at=start)
    keep_aired(catalog, 1, start, np.r_[music(8, 6), ADVERT, music(9, 6)])
    (store := sqlite_settings.data_dir / "audio").rename(tmp_path / "unmounted")
    store.mkdir()
    song = catalog.add(wav(ADVERT))
    with monitoring(catalog):
        wait_for(lambda: "looking-back has failed" in caplog.text)
    assert catalog.streams.get(1).songs_to_look_back == 1

    # With its marker the store is believed, and the audio is lost.
    (folder := store / catalog._runtime.uid).mkdir()
    (folder / "earmark-audio-store").touch()
    incomplete = catalog.add(wav(music(3, 4)))
    with catalog._runtime.database.writing() as connection:
        connection.execute(hash_blocks.delete().filter_by(song_id=incomplete.id))
    assert looked_back(catalog) == []
    catalog.remove(incomplete.id)
    assert catalog.airplay.report(song_id=song.id).items[0].searched_from > moment_at(start + 20)
    assert "none of the kept pieces" in catalog.check(repair=True).faults[0]
    shutil.rmtree(store)
    (tmp_path / "unmounted").replace(store)
    catalog.replace_audio(song.id, wav(ADVERT / 2))
    assert len(looked_back(catalog)) == 1

    catalog.export_to(tmp_path / "backup")
    with Catalog.open(data_dir=tmp_path / "restored") as restored:
        restored.import_from(tmp_path / "backup")
        assert restored.airplay.report().items[0].searched_from > song.created_at
