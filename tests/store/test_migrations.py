"""A database as the first release left it, on SQLite and on Postgres."""

import subprocess
import sys

import psycopg
import pytest
import sqlalchemy as sa

from earmark import Catalog
from earmark.errors import StorageUnavailableError
from tests.helpers.checkout import RELEASED
from tests.helpers.released import restore
from tests.helpers.servers import environment
from tests.helpers.sounds import music, wav

KILLED_AT_A_STATEMENT = """
import os, signal, sys
import sqlalchemy as sa
from earmark import Catalog

@sa.event.listens_for(sa.Engine, "after_cursor_execute")
def die(connection, cursor, statement, *_):
    if sys.argv[1] in statement:
        os.kill(os.getpid(), signal.SIGKILL)

Catalog.open()
"""


@pytest.fixture
def released(settings):
    return restore("1-default.db", settings)


def where_the_hashes_lie(settings, sql):
    if settings.database_url:
        return sql("SELECT pg_relation_filenode(tableoid), ctid::text, xmin::text FROM hash_blocks")
    return sql("SELECT rootpage FROM sqlite_master WHERE tbl_name = 'hash_blocks'")


@pytest.mark.parametrize("settings", ["postgres"], indirect=True)
def test_behind_a_long_reader_it_says_so_and_changes_nothing(released):
    with psycopg.connect(released.database_url) as reader:
        reader.execute("SELECT count(*) FROM songs")
        with pytest.raises(StorageUnavailableError, match=r"holds a lock.*Let it finish"):
            Catalog(released.model_copy(update={"database_timeout_seconds": 1}))
    with Catalog(released) as catalog:
        assert catalog.stats().song_count == 2


@pytest.mark.slow
def test_stored_songs_become_default_through_kills_and_keep_their_hashes(released, sql):
    def stored():
        columns = "id, external_id, sha256, title, hash_count, created_at"
        return (
            sql(f"SELECT {columns} FROM songs ORDER BY id"),
            sql("SELECT revision, token, action, song_id FROM changes ORDER BY revision"),
            sorted(sql("SELECT * FROM fingerprints")),
            where_the_hashes_lie(released, sql),
        )

    before = stored()
    dropped = "DROP CONSTRAINT uq_songs" if released.database_url else "DROP TABLE songs"
    for statement in (dropped, "UPDATE earmark_version"):
        program = [sys.executable, "-c", KILLED_AT_A_STATEMENT, statement]
        assert subprocess.run(program, env=environment(released), timeout=120).returncode == -9
        assert sql("SELECT version_num FROM earmark_version") == [("0001",)]
        assert stored() == before

    with Catalog(released) as catalog:
        assert stored() == before
        assert len(before[2][0]) == 5
        assert catalog.identify(RELEASED / "1-clip.flac").match.song.id == 3
        assert catalog.collections.get("default").song_count == len(before[0])
        assert catalog.add(wav(music(9, 3))).id == 4
        catalog.remove(3)
    assert sql("SELECT count(*) FROM hash_blocks WHERE song_id = 3") == [(0,)]
    with pytest.raises(sa.exc.IntegrityError):  # As an earlier version that still runs would.
        sql("INSERT INTO changes (revision, token, action, song_id) VALUES (99, '', 'add', 9)")
