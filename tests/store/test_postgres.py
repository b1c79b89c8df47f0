"""Postgres as it is really run: behind relays and poolers, with few connections to spare."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
import sqlalchemy as sa

from benchmarks.soak import song
from earmark import Catalog
from earmark.errors import StorageUnavailableError
from earmark.settings import Settings
from earmark.store.database import Database
from tests.helpers.daemons import Relay, daemon, needs
from tests.helpers.servers import assert_problem, free_port, server_process, serving, wait_for


@pytest.fixture
def url(new_postgres_url):
    return new_postgres_url()


@pytest.fixture
def relay(url):
    with psycopg.connect(url) as connection:
        path = f"{connection.info.host}/.s.PGSQL.{connection.info.port}"
    with closing(Relay(path)) as relay:
        yield relay


def through(port, url):
    return f"postgresql://postgres@127.0.0.1:{port}/{sa.make_url(url).database}"


@pytest.mark.slow
def test_a_silent_database_gives_503_and_does_not_hold_up_a_shutdown(url, relay, tmp_path):
    settings = Settings(
        data_dir=tmp_path, database_url=through(relay.port, url), database_timeout_seconds=2
    )
    with server_process(settings) as (process, client), ThreadPoolExecutor(40) as pool:
        client.post("/v1/songs", content=song(1)).raise_for_status()
        relay.forwarding.clear()
        clips = [pool.submit(client.post, "/v1/identify", content=song(1)) for _ in range(39)]
        for reply in (client.get("/readyz"), *(clip.result() for clip in clips)):
            assert_problem(reply, 503, "storage_unavailable")
        # Most of a queue is refused at once, and does not wait its turn to time out.
        assert sum("does not answer" in clip.result().text for clip in clips) > 20
        relay.forwarding.set()
        wait_for(lambda: client.get("/readyz").is_success)
        assert client.post("/v1/identify", content=song(1)).json()["match"]
        relay.forwarding.clear()
        process.terminate()
        assert process.wait(60) == 0


@pytest.mark.slow
def test_silence_in_the_middle_of_a_transaction_is_an_error(url, relay):
    settings = Settings(database_url=through(relay.port, url), database_timeout_seconds=2)

    def write():
        with database.writing() as connection:
            relay.forwarding.clear()
            connection.execute(sa.select(1))

    with (
        closing(Database(settings)) as database,
        pytest.raises(StorageUnavailableError, match="no answer for 2 s"),
    ):
        write()


@pytest.mark.slow
def test_a_frozen_writer_holds_up_writers_only_and_not_for_ever(url, tmp_path):
    settings = Settings(data_dir=tmp_path, database_url=url, database_timeout_seconds=2)
    with (
        serving(settings, database_connections=2) as client,
        closing(Database(settings)) as frozen,
        ThreadPoolExecutor(8) as pool,
    ):
        client.post("/v1/songs", content=song(1)).raise_for_status()
        transaction = frozen.writing()
        transaction.__enter__()
        edits = [pool.submit(client.patch, "/v1/songs/1", json={"title": "x"}) for _ in range(8)]
        while not all(edit.done() for edit in edits):
            assert client.get("/v1/songs").is_success
        for edit in edits:
            assert_problem(edit.result(), 503, "storage_unavailable")
        wait_for(lambda: client.post("/v1/songs", content=song(2)).is_success)
        with pytest.raises(StorageUnavailableError):
            transaction.__exit__(None, None, None)


def test_requests_take_turns_on_a_few_connections(url, tmp_path):
    name = sa.make_url(url).database
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE ROLE {name} LOGIN CONNECTION LIMIT 4")
        admin.execute(f"ALTER DATABASE {name} OWNER TO {name}")
    settings = Settings(data_dir=tmp_path, database_url=url.replace("//postgres:", f"//{name}:"))
    waiting = "SELECT count(*) FROM pg_locks WHERE NOT granted"
    with serving(settings) as client, ThreadPoolExecutor(30) as pool:
        with psycopg.connect(url) as holder:  # So that the listings really overlap.
            holder.execute("LOCK TABLE songs")
            replies = [pool.submit(client.get, "/v1/songs") for _ in range(30)]
            wait_for(lambda: holder.execute(waiting).fetchone()[0] == 4)
        assert [reply.result().status_code for reply in replies] == 30 * [200]


@pytest.mark.slow
@needs("pgbouncer")
def test_it_works_behind_pgbouncer_in_transaction_mode(url, relay, sqlite_catalog, tmp_path):
    port = free_port()
    configuration = f"""
[databases]
* = host=127.0.0.1 port={relay.port} user=postgres
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 2
server_round_robin = 1
"""
    songs = [sqlite_catalog.add(song(seed)) for seed in range(12)]
    sqlite_catalog.export_to(export := tmp_path / "export")
    with daemon(port, {"pool.ini": configuration}, "pgbouncer", "--quiet", "pool.ini"):
        for _ in range(2):  # The second meets what the first has left on the server's connections.
            with Catalog.open(through(port, url), data_dir=tmp_path / "pooled") as catalog:
                catalog.import_from(export)
                assert catalog.identify(song(11)).match.song == songs[11]
                assert catalog.export_to(tmp_path / "again") == 12
                assert catalog.check().faults == []
