"""Connections to Postgres. They are few, work behind a pooler, and every wait has a timeout."""

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any, cast

import psycopg
import sqlalchemy as sa

from earmark.errors import StorageUnavailableError

_WRITE_LOCK = int.from_bytes(b"earmark")
# A migration's timeout is long: the server says nothing while it indexes millions of songs.
_MIGRATION_STEP_SECONDS = 3600
# These hold for one transaction only, as behind a pooler the next may be another program's.
_SET_TIMEOUTS = sa.text(
    "SELECT set_config('lock_timeout', :waiting, true),"
    " set_config('idle_in_transaction_session_timeout', :idle, true)"
)


class Postgres:
    def __init__(self, url: sa.URL, connections: int, timeout: float) -> None:
        self._timeout = timeout
        self.engine = sa.create_engine(
            url,
            pool_size=connections,
            max_overflow=0,
            pool_timeout=timeout,
            pool_pre_ping=True,
            isolation_level="READ COMMITTED",
        )
        sa.event.listen(self.engine, "do_connect", self._open)
        self._silent = False
        self._probing = threading.Lock()
        self._writing = threading.Lock()

    def connect(self) -> sa.Connection:
        """Return a connection from the pool.

        While the server is silent, one caller waits for it and the others fail at once, as a queue
        of timeouts would take very long.
        """
        if not self._silent:
            return self._checked_out()
        with _held(self._probing, 0, "The database does not answer. Check it, and the network."):
            return self._checked_out()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        # Writers queue here first, or behind a frozen one they would take every connection.
        with (
            _held(self._writing, self._timeout, "Other changes hold up the database. Try again."),
            self.connect() as connection,
            connection.begin(),
        ):
            # In milliseconds. The server gives up on the lock at 0.9 of our timeout, before we give
            # up on it. At 3 timeouts it ends a frozen writer's session, so that others can go on.
            limits = {
                "waiting": f"{900 * self._timeout:.0f}",
                "idle": f"{3000 * self._timeout:.0f}",
            }
            connection.execute(_SET_TIMEOUTS, limits)
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_WRITE_LOCK)))
            yield connection

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        with self.writing() as connection:
            bounded = cast(_BoundedConnection, connection.connection.driver_connection)
            bounded.timeout = max(self._timeout, _MIGRATION_STEP_SECONDS)
            try:
                yield connection
            finally:
                bounded.timeout = self._timeout

    def begin_snapshot(self, connection: sa.Connection) -> None:
        connection.execution_options(isolation_level="REPEATABLE READ")

    def _checked_out(self) -> sa.Connection:
        try:
            connection = self.engine.connect()
        except sa.exc.TimeoutError:
            raise StorageUnavailableError(
                f"No connection to the database came free in {self._timeout:g} s. "
                "Try again, or raise EARMARK_DATABASE_CONNECTIONS."
            ) from None
        except sa.exc.DBAPIError as error:
            self._silent = isinstance(error.orig, psycopg.errors.ConnectionTimeout)
            raise
        self._silent = False
        return connection

    def _open(
        self, _: object, __: object, arguments: list[Any], options: dict[str, Any]
    ) -> "_BoundedConnection":
        options = options | {
            "client_encoding": "utf8",
            "connect_timeout": int(self._timeout),
            # A pooler in transaction mode loses prepared statements.
            "prepare_threshold": None,
        }
        connection = _BoundedConnection.connect(*arguments, **options)
        connection.timeout = self._timeout
        return connection


class _BoundedConnection(psycopg.Connection[Any]):
    """A connection that hangs up on a silent server.

    TCP's own timeouts do not fire while a relay goes on acknowledging packets.
    """

    timeout: float

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        try:
            return super().wait(_until_silent(gen, self.timeout), *arguments, **options)
        except TimeoutError:
            self.pgconn.finish()
            raise psycopg.OperationalError(f"it gave no answer for {self.timeout:g} s") from None


def _until_silent(exchange: Generator[Any, Any, Any], seconds: float) -> Generator[Any, Any, Any]:
    """Relay a psycopg exchange, and raise `TimeoutError` once its socket is silent that long.

    psycopg keeps telling an exchange what its socket is ready for, even if that is nothing.
    """
    try:
        wanted = next(exchange)
        last_heard = time.monotonic()
        while True:
            if ready := (yield wanted):
                last_heard = time.monotonic()
            elif time.monotonic() - last_heard > seconds:
                raise TimeoutError
            wanted = exchange.send(ready)
    except StopIteration as end:
        return end.value


@contextmanager
def _held(lock: threading.Lock, seconds: float, otherwise: str) -> Iterator[None]:
    """Hold a lock, or raise the message `otherwise` if it does not come free in time."""
    if not lock.acquire(timeout=seconds):
        raise StorageUnavailableError(otherwise)
    try:
        yield
    finally:
        lock.release()
