"""Connections to a SQLite file."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from earmark.support.text import folded

# How long a connection waits for another's lock before it fails.
_LOCK_WAIT_SECONDS = 60


class Sqlite:
    def __init__(self, url: sa.URL) -> None:
        Path(url.database or "").parent.mkdir(parents=True, exist_ok=True)
        # No limit on connections: they are cheap, and the threads that use them are limited.
        self.engine = sa.create_engine(
            url, max_overflow=-1, connect_args={"timeout": _LOCK_WAIT_SECONDS}
        )
        sa.event.listen(self.engine, "connect", _configure)

    def connect(self) -> sa.Connection:
        return self.engine.connect()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        with self.engine.begin() as connection:
            connection.detach()  # Keep it out of the pool, as its foreign keys will be off.
            # A table is altered by making it anew, and dropping the old one must not cascade.
            connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def begin_snapshot(self, connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN")


def _configure(connection: sqlite3.Connection, _: object) -> None:
    # SQLite's own lower() knows only ASCII, and so would sort "Édith" after "Zappa".
    connection.create_function("lower", 1, lambda text: text and folded(text), deterministic=True)
    connection.execute("PRAGMA foreign_keys = ON")
    deadline = time.monotonic() + _LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # Processes that switch a new file together get "busy" at once, whatever the timeout.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    connection.execute("PRAGMA synchronous = FULL")
