"""Connections and transactions that behave alike on SQLite and Postgres."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from earmark.errors import InvalidInputError, StorageUnavailableError

_LOCK_WAIT_SECONDS = 60
_CONNECT_WAIT_SECONDS = 10
_POSTGRES_WRITE_LOCK = int.from_bytes(b"earmark")
_URL_FORMS = "Use sqlite:///path/to/file.db or postgresql://user:password@host/name."


class Database:
    def __init__(self, url: str | None, data_dir: Path) -> None:
        """Without a URL, the SQLite file in `data_dir`."""
        self.url = _parse(url) if url else _sqlite_url(data_dir / "earmark.db")
        self.kind = self.url.get_backend_name()
        # No limit on connections: the threads that use them are limited already.
        if self.kind == "sqlite":
            self._engine = sa.create_engine(
                self.url, max_overflow=-1, connect_args={"timeout": _LOCK_WAIT_SECONDS}
            )
            sa.event.listen(self._engine, "connect", _configure_sqlite)
            with storage_errors():
                Path(self.url.database or "").parent.mkdir(parents=True, exist_ok=True)
        else:
            self._engine = sa.create_engine(
                self.url,
                max_overflow=-1,
                pool_pre_ping=True,
                isolation_level="READ COMMITTED",
                connect_args={"client_encoding": "utf8", "connect_timeout": _CONNECT_WAIT_SECONDS},
            )

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with storage_errors(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that no other writer overlaps, in any process.

        Writes are brief, and taking turns makes revisions commit in order and checks race-free.
        """
        with storage_errors(), self._engine.begin() as connection:
            if self.kind == "sqlite":
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_POSTGRES_WRITE_LOCK)))
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Reads that all see one moment, and keep no writer waiting."""
        with self.reading() as connection:
            if self.kind == "sqlite":
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    def close(self) -> None:
        self._engine.dispose()


@contextmanager
def storage_errors() -> Iterator[None]:
    """Report a failing database or disk as such, without the statement and its values."""
    try:
        yield
    except (sa.exc.IntegrityError, sa.exc.DataError):
        raise
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).partition("\n")[0].rstrip(".")
        raise StorageUnavailableError(
            f"The database cannot be used: {cause}. Check it and EARMARK_DATABASE_URL."
        ) from error
    except OSError as error:
        raise StorageUnavailableError(
            f"The data folder cannot be used: {error}. Check the disk and EARMARK_DATA_DIR."
        ) from error


def _parse(text: str) -> sa.URL:
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        # The text may hold a password, so it is not repeated.
        raise InvalidInputError(f"The database URL cannot be parsed. {_URL_FORMS}") from None
    if "@" in (url.host or ""):  # The rest of the password would be shown as an unknown host.
        raise InvalidInputError(f"Write an @ in the database password as %40. {_URL_FORMS}")
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise InvalidInputError(f"Databases of the kind {backend} are not supported. {_URL_FORMS}")
    if not url.database or url.database == ":memory:":
        raise InvalidInputError(f"A SQLite catalogue needs a file. {_URL_FORMS}")
    return _sqlite_url(Path(url.database))


def _sqlite_url(path: Path) -> sa.URL:
    return sa.URL.create("sqlite", database=str(path.expanduser().absolute()))


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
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
