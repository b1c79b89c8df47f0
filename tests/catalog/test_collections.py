"""What takes `any_catalog` also runs against a server, through `Client`."""

import threading
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from earmark import Catalog
from earmark.errors import (
    CollectionExistsError,
    CollectionFullError,
    CollectionNotFoundError,
    InvalidInputError,
    KeyNotFoundError,
    SongNotFoundError,
)
from earmark.index import cache
from earmark.store import ids
from earmark.store.collections import CollectionStore
from tests.helpers.checkout import RELEASED
from tests.helpers.servers import wait_for
from tests.helpers.sounds import music, wav


def song(seed):
    return wav(music(seed, 3))


def make(catalog, *names):
    return [catalog.in_collection(catalog.collections.add(name).name) for name in names]


def test_each_is_a_catalogue_of_its_own(any_catalog):
    a, b = make(any_catalog, "a", "b")
    ours, theirs = (each.add(song(1), external_id="same") for each in (a, b))
    only_theirs = b.add(song(2), external_id="other")
    assert a.add(song(3), external_id="other").id == ours.id + 1
    assert (a.identify(song(1)).match.song, b.identify(song(1)).match.song) == (ours, theirs)
    assert a.identify(song(2)).reason == "unknown"
    assert any_catalog.identify(song(1)).reason == "empty_catalog"
    assert a.duplicates(ours.id).items == []
    for method in (a.get, a.update, a.remove, a.fingerprint, a.duplicates):
        with pytest.raises(SongNotFoundError):
            method(only_theirs.id)
    with pytest.raises(SongNotFoundError):
        a.replace_audio(only_theirs.id, song(4))
    assert any_catalog.add(song(1)).id == 1
    counts = [(each.name, each.song_count) for each in any_catalog.collections.list().items]
    assert counts == [("a", 2), ("b", 2), ("default", 1)]


def test_a_collection_is_limited_renamed_and_deleted(any_catalog):
    collections = any_catalog.collections
    made = collections.add("a", max_songs=1)
    assert collections.get("a") == made
    stored = (a := any_catalog.in_collection("a")).add(song(1))
    assert a.add(song(1)) == stored
    with pytest.raises(CollectionFullError, match="max_songs of 1"):
        a.add(song(2))
    a.keys.add()
    changed = collections.update("a", name="b", max_songs=None)
    assert (changed.name, changed.song_count, changed.key_count) == ("b", 1, 1)
    b = any_catalog.in_collection("b")
    b.add(song(2))
    first = collections.list(limit=1)
    assert collections.list(cursor=first.next_cursor).items == [collections.get("default")]

    collections.remove("b")
    assert any_catalog.keys.list(revoked=True).items == []
    with pytest.raises(CollectionNotFoundError):
        b.add(song(3))
    (again,) = make(any_catalog, "b")
    assert again.identify(song(1)).reason == "empty_catalog"
    assert again.add(song(1)).id > stored.id + 1


def test_what_cannot_be_done_to_collections(any_catalog):
    collections = any_catalog.collections
    collections.add("a")
    for attempt, error in (
        (lambda: collections.add("a"), CollectionExistsError),
        (lambda: collections.update("a", name="default"), CollectionExistsError),
        (lambda: collections.update("default", name="b"), InvalidInputError),
        (lambda: collections.remove("default"), InvalidInputError),
        (lambda: collections.remove(None), InvalidInputError),
        (lambda: collections.update(None, name="b"), InvalidInputError),
        (lambda: any_catalog.in_collection(None), InvalidInputError),
        (lambda: collections.remove("b"), CollectionNotFoundError),
        (lambda: any_catalog.in_collection("A"), CollectionNotFoundError),
        *(
            (lambda n=name: collections.add(n), InvalidInputError)
            for name in ("", "..", "a/b", "a\n")
        ),
        (lambda: collections.get("../keys"), InvalidInputError),
    ):
        with pytest.raises(error):
            attempt()


def test_keys_are_made_listed_and_revoked(any_catalog):
    (a,), keys = make(any_catalog, "a"), any_catalog.keys
    first = a.keys.add(name="Phone", access="identify", expires_at="2999-01-01T02:00+02:00")
    second = keys.add(requests_per_minute=5)
    assert (first.collection, second.collection, second.access) == ("a", "default", "read")
    assert first.expires_at == datetime(2999, 1, 1, tzinfo=UTC)
    assert first.key not in repr(first) + keys.list().model_dump_json()
    assert [key.id for key in a.keys.list().items] == [first.id, second.id]
    assert [key.id for key in keys.list(collection="a").items] == [first.id]
    keys.revoke(first.id)
    assert [key.id for key in keys.list().items] == [second.id]
    assert keys.list(revoked=True).items[0].revoked_at
    with pytest.raises(KeyNotFoundError):
        keys.revoke(2**70)
    with pytest.raises(InvalidInputError, match="future"):
        keys.add(expires_at=datetime.now(UTC) - timedelta(seconds=1))
    with pytest.raises(CollectionNotFoundError):
        keys.add(collection="b")


def test_one_collection_or_all_are_exported(any_catalog, tmp_path):
    a, b = make(any_catalog, "a", "b")
    stored = [each.add(song(n), external_id="x") for n, each in enumerate((any_catalog, a, b))]
    any_catalog.collections.update("b", max_songs=0)
    any_catalog.keys.revoke(a.keys.add().id)
    b.keys.add(access="write", requests_per_minute=9)
    one, every = tmp_path / "one", tmp_path / "every"
    assert a.export_to(one) == 1
    assert a.export_to(every, all_collections=True) == 3

    with Catalog.open(data_dir=tmp_path / "restored") as restored:
        assert restored.import_from(every, all_collections=True).added == 3
        restored.collections.update("a", max_songs=7)
        again = restored.import_from(every, all_collections=True)
        assert (again.already_stored, again.keys_added) == (3, 0)
        assert restored.collections.get("a").max_songs == 7
        for name, original in zip(("default", "a", "b"), stored, strict=True):
            assert restored.in_collection(name).songs().items == [original]
        assert restored.keys.list(revoked=True) == any_catalog.keys.list(revoked=True)
        assert restored.collections.get("b").max_songs == 0
        assert restored.in_collection("a").add(song(9)).id == stored[1].id + 1

    any_catalog.collections.remove("a")
    a, c = make(any_catalog, "a", "c")
    assert a.import_from(every).other_collections == ["b", "default"]
    assert a.identify(song(1)).match.song == stored[1]
    with pytest.raises(InvalidInputError, match="no collection 'c'"):
        c.import_from(every)
    assert c.import_from(one).added == 1
    assert c.identify(song(1)).match.song.id != stored[1].id
    assert c.import_from(RELEASED / "1-default.earmark").added
    assert c.identify(RELEASED / "1-clip.flac").match.song.title == "夜曲 2"
    for flag in False, True:
        with pytest.raises(CollectionFullError):
            b.import_from(RELEASED / "1-default.earmark", all_collections=flag)
    assert b.stats().song_count == 1


def test_ids_rise_in_runs_that_no_other_collection_enters(catalog, monkeypatch):
    monkeypatch.setattr(ids, "_RUN", 3)
    collections = [catalog, *make(catalog, "a", "b")]
    given = [[each.add(song(seed)).id for each in collections[::-1]] for seed in range(4)]
    assert [*zip(*given, strict=True)] == [(4, 5, 6, 10), (7, 8, 9, 13), (1, 2, 3, 16)]


def test_opening_makes_the_collection_that_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("EARMARK_COLLECTION", "a")
    for name in (None, "b", "a"):
        with Catalog.open(data_dir=tmp_path, collection=name) as catalog:
            catalog.add(song(1))
            counts = {each.name: each.song_count for each in catalog.collections.list().items}
    assert counts == {"a": 1, "b": 1, "default": 0}


def test_deleting_leaves_nothing_even_if_it_is_interrupted(catalog, settings, sql, monkeypatch):
    for each in make(catalog, "a", "b"):
        each.add(song(1))
        each.check(repair=True)
    assert len([*settings.data_dir.glob("index/*/collection-*/*.segment")]) == 2
    catalog.collections.remove("a")
    assert len([*settings.data_dir.glob("index/*/collection-*")]) == 1
    with monkeypatch.context() as patch:
        patch.setattr(CollectionStore, "purge", lambda _: None)
        catalog.collections.remove("b")
    assert [each.name for each in catalog.collections.list().items] == ["default"]
    catalog.check(repair=True)
    tables = ("songs", "hash_blocks", "changes", "collections")
    assert [sql(f"SELECT count(*) FROM {table}")[0][0] for table in tables] == [0, 0, 0, 1]


def test_only_so_many_indexes_stay_open(sqlite_settings, monkeypatch):
    def maintainers():
        return sum(thread.name == "earmark-index-writer" for thread in threading.enumerate())

    def open_segments():
        paths = [file.path for file in psutil.Process().open_files()]
        return sum(str(sqlite_settings.data_dir) in x and x.endswith(".segment") for x in paths)

    monkeypatch.setattr(cache, "_MAX_OPEN", 8)
    others = maintainers()
    with Catalog(sqlite_settings) as catalog:
        collections = make(catalog, *map(str, range(20)))
        stored = [each.add(song(1)) for each in collections]
        assert [each.identify(song(1)).match.song for each in collections] == stored
        wait_for(lambda: maintainers() - others == 8 == open_segments())
        monkeypatch.setattr(cache, "_IDLE_SECONDS", 0)
        catalog._runtime.engine.indexes.sweep()
        wait_for(lambda: maintainers() == others)
        catalog._runtime.engine.indexes.sweep()
        assert open_segments() == 0
