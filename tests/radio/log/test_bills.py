"""What an advertiser is billed for is what aired, whatever else is done to the catalogue."""

import io
import re

import pytest

from earmark import Catalog
from earmark.models.detections import Correction
from earmark.radio.log.writer import NO_MONITOR, LogWriter
from earmark.store.database import Database
from earmark.store.look_backs import LookBackStore
from earmark.store.outages import OutageRow, OutageStore
from earmark.support import clock
from tests.helpers.logs import NOON, URL, detection, spans
from tests.helpers.sounds import music, wav

DAY = {"start": "2025-10-26", "end": "2025-10-27"}


def add_songs(catalog, *titles):
    return [catalog.add(wav(music(n, 4)), title=title) for n, title in enumerate(titles)]


def air(catalog, song, start, rivals=(), stream_id=1):
    heard = detection(f"at {start}", start, start + 4, 0, 4, song.id, rivals)
    log = LogWriter(catalog._runtime.database, 0, stream_id)
    log.plays.note(song, heard._replace(differences=[], song_seconds=4), goes_on=False)


def contested(catalog, count):
    catalog.streams.add(URL)
    songs = add_songs(catalog, *["Advert"] * count)
    for start in 0, 100:
        for song in songs:
            air(catalog, song, start, [other.id for other in songs if other is not song])
    return songs


def counts(catalog):
    rows = catalog.airplay.report(**DAY).items
    return {row.song.id: (row.exact, row.contested) for row in rows}


def test_a_play_counts_again_once_all_its_rivals_are_removed(catalog):
    contested(catalog, 3)
    catalog.remove(3)
    assert counts(catalog) == {1: (0, 2), 2: (0, 2)}
    catalog.remove(2)
    assert counts(catalog) == {1: (2, 0)}
    assert [(play.rivals, play.exact) for play in catalog.airplay.plays().items] == [([], True)] * 2
    rejected = catalog.airplay.plays(rejected=True).items
    assert ["was removed" in play.note for play in rejected] == [True] * 4
    page = catalog.airplay.statement(q="advert", **DAY)
    assert ("Another recording" in page, page.count("<tr><td><bdi>Advert")) == (False, 1)


def test_a_removal_that_was_cut_short_is_settled_by_the_next_report(sqlite_catalog):
    contested(sqlite_catalog, 2)
    sqlite_catalog._songs.remove(2)
    assert counts(sqlite_catalog) == {1: (2, 0)}


def test_a_copy_that_is_removed_as_it_airs_contests_nothing(sqlite_catalog):
    advert, copy = contested(sqlite_catalog, 2)
    sqlite_catalog.remove(copy.id)
    air(sqlite_catalog, advert, 200, [copy.id])
    air(sqlite_catalog, copy, 200, [advert.id])
    assert counts(sqlite_catalog) == {1: (3, 0)}


def test_a_persons_rejection_outlasts_the_rival(sqlite_catalog):
    contested(sqlite_catalog, 2)
    sqlite_catalog.airplay.update_play(1, rejected=True)
    sqlite_catalog.remove(2)
    # The airing that was taken from the first song is not taken from the second as well.
    assert counts(sqlite_catalog) == {1: (1, 0), 2: (0, 1)}
    assert sqlite_catalog.airplay.update_play(1, rejected=False).exact


def test_a_copy_may_be_removed_between_its_rivals_play_and_its_own(sqlite_catalog):
    sqlite_catalog.streams.add(URL)
    advert, copy = add_songs(sqlite_catalog, "Advert", "Copy")
    air(sqlite_catalog, advert, 0, [copy.id])
    sqlite_catalog.remove(copy.id)
    air(sqlite_catalog, copy, 0, [advert.id])
    assert counts(sqlite_catalog) == {1: (1, 0)}


def test_an_import_keeps_a_verdict_on_a_removed_songs_play(sqlite_catalog, tmp_path):
    contested(sqlite_catalog, 2)
    sqlite_catalog.airplay.update_play(2, rejected=False, note="invoice 7")
    sqlite_catalog.remove(2)
    sqlite_catalog.export_to(export := io.BytesIO())
    with Catalog.open(data_dir=tmp_path / "other") as other:
        other.import_from(export)
        for rejected in False, True:
            wanted = sqlite_catalog.airplay.plays(rejected=rejected)
            assert other.airplay.plays(rejected=rejected) == wanted


def test_two_notes_of_unknown_age_are_both_kept_once():
    old, new = Correction(False, "old", 0), Correction(False, "new", 0)
    assert old.merged_with(new).merged_with(new).merged_with(old).note == "old / new"


def test_the_log_is_filtered_by_whole_words_and_the_songs_by_parts(catalog):
    catalog.streams.add(URL)
    for start, song in enumerate(add_songs(catalog, "Spring", "Affordable Sofas", "Oxford")):
        air(catalog, song, 100 * start)
    catalog.update(1, artist="Ford & Sons")
    catalog.remove(3)
    assert [play.song.id for play in catalog.airplay.plays(q="FORD").items] == [1]
    assert [song.id for song in catalog.songs("ford").items] == [1, 2]
    page = catalog.airplay.statement(q="ford", **DAY)
    assert ("Ford &amp; Sons" in page, "Sofas" in page, "Oxford" in page) == (True, False, False)


def test_a_removed_station_is_stated_only_where_it_has_plays(sqlite_catalog):
    (song,) = add_songs(catalog := sqlite_catalog, "Advert")
    for name in "Harbour", "Closed", "Mistake":
        catalog.streams.add(URL, name=name)
    air(catalog, song, 0, stream_id=2)
    catalog.streams.remove(2)
    catalog.streams.remove(3)
    for filters, wanted in (
        ({}, {"Harbour", "Closed"}),
        ({"start": "2025-10-27"}, {"Harbour"}),
        ({"stream_id": 3}, {"Mistake"}),
    ):
        page = catalog.airplay.statement(**filters)
        assert set(re.findall("Harbour|Closed|Mistake", page)) == wanted


def test_a_statement_says_on_which_station_a_song_was_not_looked_for(sqlite_catalog):
    catalog = sqlite_catalog
    for name in "Kept", "Partly", "Unkept":
        stream = catalog.streams.add(URL, name=name, keep_days=1)
        catalog.streams._store.update(stream.id, created_at=NOON - 600)
    (song,) = add_songs(catalog, "Advert")
    lease = LookBackStore(catalog._runtime.database).claim(1)
    lease.finish(*lease.jobs, due_at=None, searched_from={"1": NOON - 600, "2": NOON + 420})
    for stream_id in 1, 2:
        air(catalog, song, 0, stream_id=stream_id)
    unsearched = re.sub("</?bdi>", "", catalog.airplay.statement(**DAY).split("<h2>")[-1])
    partly, unkept = re.findall("<li>Advert (.*)", unsearched)
    assert partly.startswith("was looked for in only part of what Partly aired before 2025-10-26")
    assert unkept.startswith("may not have been looked for on Unkept before")


def test_an_import_takes_the_later_note_and_the_later_verdict(sqlite_catalog, tmp_path):
    def exported():
        sqlite_catalog.export_to(file := io.BytesIO())
        return file

    contested(sqlite_catalog, 1)
    sqlite_catalog.airplay.update_play(1, note="old")
    older = exported()
    with Catalog.open(data_dir=tmp_path / "other") as other:
        other.import_from(older)
        sqlite_catalog.airplay.update_play(1, note="new")
        other.airplay.update_play(1, rejected=True)
        for file in exported(), older:
            other.import_from(file)
            assert [play.note for play in other.airplay.plays(rejected=True).items] == ["new"]


def test_a_write_that_fails_within_another_is_undone_whole(catalog):
    database, store = catalog._runtime.database, catalog.streams._store
    catalog.streams.add(URL, name="before")

    def fail_half_way():
        with database.writing():
            store.update(1, name="half")
            raise ValueError("beyond the calendar")

    with database.writing():
        store.update(1, notice="kept")
        with pytest.raises(ValueError, match="calendar"):
            fail_half_way()
    assert (store.get(1).name, store.get(1).notice) == ("before", "kept")


def test_reading_the_log_of_a_paused_stream_writes_nothing(catalog, monkeypatch):
    catalog.streams.add(URL, paused=True)
    catalog.streams._store.update(1, accounted_until=clock.now() - 60)
    OutageStore(catalog._runtime.database, 0).clear(1, 0, 2**62)
    LogWriter(catalog._runtime.database, 0, 1).lost(clock.now() - 30, NO_MONITOR)
    monkeypatch.setattr(Database, "writing", None)
    start = "2025-01-01"
    details = [outage.detail for outage in catalog.airplay.outages(start=start).items]
    assert details == ["No monitor was watching.", "The stream was paused."]
    assert 59.9 < catalog.airplay.report(start=start).outages.unwatched_seconds < 600
    assert "not watched" in catalog.airplay.statement(start=start)


def test_a_page_of_outages_reads_only_a_page(catalog, monkeypatch):
    store = OutageStore(catalog._runtime.database, 0)
    with catalog._runtime.database.writing():
        for stream_id in 1, 2:
            catalog.streams.add(URL)
            store.clear(stream_id, 0, 2**62)
            for start in range(-10, 200, 10):
                start_ms = round(1000 * (NOON + start - 2))
                store.put(OutageRow(stream_id, start_ms, start_ms + 5000, "down", ""))
    read, rows = [], OutageStore._rows
    monkeypatch.setattr(OutageStore, "_rows", lambda *a: read.extend(found := rows(*a)) or found)
    found, cursor = [], None
    while not found or cursor:
        read.clear()
        page = catalog.airplay.outages(
            start="2025-10-26T12:00", end="2025-10-27", limit=3, cursor=cursor
        )
        found, cursor = [*found, *page.items], page.next_cursor
        assert len(read) <= 8
    assert spans(found) == [(max(n - 2, 0), n + 3) for n in range(0, 200, 10) for _ in (1, 2)]
