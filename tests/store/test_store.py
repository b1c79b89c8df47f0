import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from hypothesis import given
from hypothesis import strategies as st

from earmark import Catalog
from earmark.errors import IncompatibleCatalogError, InvalidInputError, StorageUnavailableError
from earmark.fingerprint.pairs import Hashes
from earmark.fingerprint.parameters import DEFAULT
from earmark.fingerprint.stream import fingerprint
from earmark.models.songs import SongDetails
from earmark.store import tables
from earmark.store.database import Database
from earmark.store.packing import pack, unpack
from earmark.store.setup import VERSION_TABLE, migrations_folder
from earmark.store.songs import SongAudio, SongStore
from tests.helpers.hashes import random_hashes
from tests.helpers.servers import free_port
from tests.helpers.sounds import decode, music, wav


@given(st.integers(0, 99), st.integers(0, 2000), st.sampled_from([1, 10, 5000]))
def test_packing_loses_nothing(seed, count, longest_pause):
    hashes = random_hashes(seed, count, longest_pause)
    np.testing.assert_array_equal(unpack(list(pack(hashes))), hashes)


def test_the_packed_layout_is_fixed():
    hashes = Hashes(*np.array([[300, 5], [299, 68], [1000, 1003], [33, 2]], np.int32))
    assert list(pack(hashes)) == [(1000, bytes.fromhex("dfc71200c05f6000"))]


def test_the_view_shows_the_hashes_of_the_audio(catalog, sql):
    song = catalog.add(data := wav(music(1)))
    hashes = Hashes.join(fingerprint([decode(data)[0]], DEFAULT))
    expected = [(*row, song.id) for row in zip(*hashes, strict=True)]
    assert list(catalog.fingerprint(song.id)) == expected
    assert sorted(sql("SELECT f1, f2, t1, dt, song_id FROM fingerprints")) == sorted(expected)
    assert song.hash_count == len(expected)


def test_the_view_reads_every_bit(catalog, sql):
    hashes = random_hashes(0, 3000, longest_pause=9)
    song, _ = catalog._songs.add(SongAudio("0", 1, [], list(pack(hashes))), SongDetails())
    rows = sql("SELECT f1, f2, t1, dt FROM fingerprints WHERE song_id = :id", id=song.id)
    assert sorted(rows) == sorted(zip(*hashes, strict=True))


def test_the_migrations_build_the_schema_that_the_code_expects(catalog, settings):
    assert ScriptDirectory(str(migrations_folder())).get_current_head() == tables.FORMAT_VERSION
    database = Database(settings)
    with database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, tables.schema) == []
    database.close()


def test_several_can_start_on_an_empty_database(settings, sql):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Catalog(settings).close(), range(4)))
    assert sql("SELECT count(*) FROM catalog") == [(1,)]


def test_a_newer_format_is_refused(catalog, settings, sql):
    sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    with pytest.raises(IncompatibleCatalogError, match="Upgrade Earmark"):
        Catalog(settings)


@pytest.mark.parametrize("change", [{"hop": 128}, {"novelty": 1}])
def test_unknown_parameters_are_refused(catalog, settings, sql, change):
    sql("UPDATE catalog SET parameters = :p", p=json.dumps(catalog.stats().parameters | change))
    with pytest.raises(IncompatibleCatalogError, match="parameters"):
        Catalog(settings)


def test_a_catalogue_keeps_its_preset(settings):
    Catalog(settings.model_copy(update={"preset": "classic"})).close()
    with Catalog(settings) as catalog:
        assert catalog.stats().parameters["preset"] == "classic"
    with pytest.raises(IncompatibleCatalogError, match="classic preset, not default"):
        Catalog(settings.model_copy(update={"preset": "default"}))


def test_another_applications_tables_are_left_alone(settings, sql):
    sql("CREATE TABLE songs (name text)")
    with pytest.raises(IncompatibleCatalogError, match="not Earmark's: songs"):
        Catalog(settings)


def test_postgres_must_be_able_to_hold_any_text(new_postgres_url):
    url = new_postgres_url("ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    with pytest.raises(IncompatibleCatalogError, match="LATIN1"):
        Catalog.open(url)


def test_both_spellings_of_a_postgres_url_work(new_postgres_url):
    with Catalog.open(new_postgres_url().replace("postgresql://", "postgres://")) as catalog:
        assert catalog.stats().database == "postgresql"


@pytest.mark.parametrize("url", ["music.db", "mysql://me:secret@host/db", "sqlite://"])
def test_a_bad_url_is_refused_with_the_right_forms(url):
    with pytest.raises(InvalidInputError, match="Use sqlite:///") as error:
        Catalog.open(url)
    assert "secret" not in str(error.value)


def test_an_unusable_database_is_reported(tmp_path):
    (path := tmp_path / "notes.db").write_text("not a database\n" * 100)
    for url in (f"sqlite:///{path}", f"postgresql://me:secret@127.0.0.1:{free_port()}/db"):
        with pytest.raises(StorageUnavailableError) as error:
            Catalog.open(url)
        assert "secret" not in str(error.value)


@pytest.mark.parametrize("max_songs", [None, 1])
def test_an_upload_does_not_conflict_with_its_own_retry(catalog, monkeypatch, max_songs):
    """The retry is stored just after the first has looked for its bytes."""
    song, find, retried = wav(music(1, 2)), SongStore._find, []

    def find_and_let_the_retry_in(*arguments):
        found = find(*arguments)
        if not retried:
            retried.append(True)
            with ThreadPoolExecutor() as pool:
                pool.submit(catalog.add, song, external_id="a").result(60)
        return found

    catalog.collections.update("default", max_songs=max_songs)
    monkeypatch.setattr(SongStore, "_find", find_and_let_the_retry_in)
    stored, is_new = catalog.get_or_add(song, external_id="a")
    assert (stored.id, is_new) == (1, False)
