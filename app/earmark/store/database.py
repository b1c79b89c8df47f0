"""Connections and transactions that behave alike on SQLite and Postgres."""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Protocol

import sqlalchemy as sa

from earmark.errors import InvalidInputError, StorageUnavailableError
from earmark.settings import Settings
from earmark.store.sqlite import Sqlite

_URL_FORMS = "Use sqlite:///path/to/file.db or postgresql://user:password@host/name."
# Postgres's SQLSTATE for a wait for a lock that has timed out.
_LOCK_NOT_AVAILABLE = "55P03"
# A pause that lets another writer in, as one that waits for SQLite looks again every 0.1 s.
_TURN_SECONDS = 0.11


class _Backend(Protocol):
    engine: sa.Engine

    def connect(self) -> sa.Connection: ...

    def writing(self) -> AbstractContextManager[sa.Connection]: ...

    def migrating(self) -> AbstractContextManager[sa.Connection]: ...

    def begin_snapshot(self, connection: sa.Connection) -> None: ...


class Database:
    def __init__(self, settings: Settings) -> None:
        """Use the database at the settings' URL, or else the SQLite file in the data folder."""
        text = settings.database_url
        self.url = _parse(text) if text else _sqlite_url(settings.data_folder / "earmark.db")
        self.kind = self.url.get_backend_name()
        self._thread = threading.local()
        with storage_errors():
            self._backend = _backend(self.url, settings)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """Yield a connection: that of the thread's open transaction, if it has one."""
        with storage_errors(), self._open_transaction() or self._backend.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Open a transaction that no other writer overlaps, in any process.

        Writes are brief, and taking turns makes revisions commit in order and checks race-free. All
        that the thread reads and writes within the block joins this transaction. A block within
        another is a savepoint, so that it is undone whole even if its error is caught.
        """
        with storage_errors():
            if outer := self._open_transaction():
                with outer as connection, connection.begin_nested():
                    yield connection
            else:
                with self._backend.writing() as connection, self._sharing(connection):
                    yield connection

    def let_others_write(self) -> None:
        """Pause between the transactions of a long job, as waiting writers form no queue."""
        time.sleep(_TURN_SECONDS)

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        """Open a transaction like that of `writing`, which may also alter tables and take long."""
        with storage_errors(), self._backend.migrating() as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """Make all the thread's reads within the block see one moment, without blocking writers."""
        with self.reading() as connection:
            if not self._open_transaction():
                self._backend.begin_snapshot(connection)
            with self._sharing(connection):
                yield connection

    def close(self) -> None:
        self._backend.engine.dispose()

    @contextmanager
    def _sharing(self, connection: sa.Connection) -> Iterator[None]:
        """Make the thread's nested reads and writes use this connection."""
        outer = getattr(self._thread, "transaction", None)
        self._thread.transaction = connection
        try:
            yield
        finally:
            self._thread.transaction = outer

    def _open_transaction(self) -> AbstractContextManager[sa.Connection] | None:
        connection = getattr(self._thread, "transaction", None)
        return None if connection is None else nullcontext(connection)


@contextmanager
def storage_errors() -> Iterator[None]:
    """Turn a database or disk failure into `StorageUnavailableError`, without SQL or values."""
    try:
        yield
    except (sa.exc.IntegrityError, sa.exc.DataError):
        raise
    except sa.exc.DBAPIError as error:
        if getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
            raise StorageUnavailableError(
                "Another session holds a lock that this change or upgrade needs, as a backup or a "
                "long query does. Nothing was changed. Let it finish, or end it, and try again."
            ) from error
        cause = str(error.orig).partition("\n")[0].rstrip(".")
        raise StorageUnavailableError(
            f"The database cannot be used: {cause}. Check it and EARMARK_DATABASE_URL."
        ) from error
    except OSError as error:
        raise StorageUnavailableError(
            f"The data folder cannot be used: {error}. Check the disk and EARMARK_DATA_DIR."
        ) from error


def _backend(url: sa.URL, settings: Settings) -> _Backend:
    if url.get_backend_name() == "sqlite":
        return Sqlite(url)
    from earmark.store.postgres import Postgres  # Its driver is slow to import.

    return Postgres(url, settings.database_connections, settings.database_timeout_seconds)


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
