"""Storing streams, the running monitors, and the leases by which monitors share the streams."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from earmark.errors import StreamNotFoundError
from earmark.models.streams import State
from earmark.store.collections import row_of
from earmark.store.database import Database
from earmark.store.ids import next_number
from earmark.store.leases import Condition, Lease
from earmark.store.log_tables import monitors, streams
from earmark.store.tables import MAX_ID
from earmark.support import clock
from earmark.support.loops import LoopState

_ONE = (streams.c.collection_id == sa.bindparam("collection")) & (
    streams.c.id == sa.bindparam("stream")
)
_GET = streams.select().where(_ONE)
_UPDATE = streams.update().where(_ONE)
# A Unix time that no audio reaches.
NEVER = 1e12


class StreamRow(NamedTuple):
    """A stream as the table `streams` holds it. Moments are Unix times."""

    collection_id: int
    id: int
    name: str
    url: str
    paused: bool
    created_at: float
    deleted_at: float | None
    accounted_until: float
    monitor: str | None = None
    leased_until: float = 0
    state: State = "waiting"
    last_error: str | None = None
    lag_seconds: float = 0
    skipped_seconds: float = 0
    notice: str | None = None
    keep_days: float = 0
    keep_error: str | None = None

    def exported(self) -> "StreamRow":
        """Return the row for an export: without its collection, or what only a monitor knows."""
        return self._replace(
            **self._field_defaults | {"collection_id": 0, "keep_days": self.keep_days}
        )

    @property
    def key(self) -> tuple[int, int]:
        return self.collection_id, self.id

    @property
    def is_wanted(self) -> bool:
        """Whether a monitor should watch the stream."""
        return not self.paused and self.deleted_at is None

    @property
    def kept_from(self) -> float:
        """The Unix time from which audio is kept. What ended earlier is gone, or about to go."""
        if not self.keep_days or self.deleted_at is not None:
            return NEVER
        return clock.now() - 86_400 * self.keep_days

    @property
    def is_leased(self) -> bool:
        return self.leased_until > clock.now()

    @property
    def shown_state(self) -> State:
        """The state that users see. The stored one holds only while a monitor has the lease."""
        if self.paused:
            return "paused"
        return self.state if self.is_leased else "waiting"


class StreamStore:
    def __init__(self, database: Database, collection_id: int) -> None:
        self._database = database
        self._collection_id = collection_id

    def add(self, row: StreamRow) -> StreamRow:
        """Store a stream and return it. It keeps its given id only if that is the highest."""
        with self._database.writing() as connection:
            row_of(connection, self._collection_id)
            number = next_number(connection, self._collection_id, "streams", row.id)
            row = row._replace(collection_id=self._collection_id, id=number)
            connection.execute(streams.insert(), row._asdict())
        return row

    def get(self, stream_id: int, *, deleted: bool = False) -> StreamRow:
        with self._database.reading() as connection:
            which = self._which(stream_id if 0 < stream_id <= MAX_ID else 0)
            row = connection.execute(_GET, which).first()
        if row is None or (row.deleted_at is not None and not deleted):
            raise StreamNotFoundError(f"There is no stream with id {stream_id}. List the streams.")
        return StreamRow(*row)

    def all(self) -> list[StreamRow]:
        """Return the collection's streams in order of id, deleted ones included."""
        query = streams.select().filter_by(collection_id=self._collection_id).order_by(streams.c.id)
        with self._database.reading() as connection:
            return [StreamRow(*row) for row in connection.execute(query)]

    def update(self, stream_id: int, **values: Any) -> None:
        with self._database.writing() as connection:
            connection.execute(_UPDATE, self._which(stream_id) | values)

    def _which(self, stream_id: int) -> dict[str, int]:
        return {"collection": self._collection_id, "stream": stream_id}


class StreamLease(Lease):
    """One monitor's right to watch some streams, and to write their logs."""

    def __init__(self, database: Database, seconds: float) -> None:
        super().__init__(database, streams.c.leased_until, seconds)

    def take_stream(self, stream: StreamRow) -> bool:
        return self.take(*_is_stream(stream))

    def release_stream(self, stream: StreamRow) -> None:
        self.release(*_is_stream(stream))


def _is_stream(stream: StreamRow) -> tuple[Condition, Condition]:
    return streams.c.collection_id == stream.collection_id, streams.c.id == stream.id


class MonitorStore:
    """The running monitors, and the streams of all collections that they share."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def report(self, monitor: str, alive_until: float, loops: list[LoopState]) -> None:
        """Say until when a monitor counts as running, and how its loops are doing."""
        with self._database.writing() as connection:
            stale = (monitors.c.id == monitor) | (monitors.c.alive_until < clock.now())
            connection.execute(monitors.delete().where(stale))
            row = {"id": monitor, "alive_until": alive_until, "loops": loops}
            connection.execute(monitors.insert(), row)

    def loops(self) -> list[LoopState]:
        """Return the states that the running monitors last reported of their loops."""
        query = sa.select(monitors.c.loops).where(monitors.c.alive_until > clock.now())
        with self._database.reading() as connection:
            return [LoopState(*state) for states in connection.scalars(query) for state in states]

    def streams(self) -> list[StreamRow]:
        """Return the streams that are not deleted, or that a monitor has yet to let go."""
        live = streams.c.deleted_at.is_(None) | (streams.c.leased_until > clock.now())
        with self._database.reading() as connection:
            return [StreamRow(*row) for row in connection.execute(streams.select().where(live))]

    def monitor_count(self) -> int:
        query = sa.select(sa.func.count()).where(monitors.c.alive_until > clock.now())
        with self._database.reading() as connection:
            return connection.execute(query).scalar_one()
