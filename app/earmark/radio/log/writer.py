"""Writing one stream's log: its state, and when it was and was not heard."""

from earmark.models.plays import OutageKind
from earmark.models.streams import EventType, State
from earmark.outbound.addresses import origin
from earmark.radio.log.announcements import announce
from earmark.radio.log.play_writer import PlayWriter
from earmark.store.database import Database
from earmark.store.outages import OutageRow, OutageStore
from earmark.store.streams import StreamRow, StreamStore
from earmark.support import clock

Cause = tuple[OutageKind, str]
"""An outage's kind, and the sentence that explains it."""

NO_MONITOR: Cause = "unwatched", "No monitor was watching."
PAUSED: Cause = "unwatched", "The stream was paused."
NOT_ADDED: Cause = "unwatched", "It was not added yet."
_SILENT: Cause = "silent", "The stream carried no sound."
# A shorter gap in the heard time is only the clock's jitter, and is no outage.
_LEAST_GAP_SECONDS = 1.0
# A shorter overlap with the time accounted for is jitter too, and clears no outage.
_LEAST_OVERLAP_SECONDS = 0.25
_AILING = ("down", "silent")


class LogWriter:
    """The writer of one stream's state and outages. All moments are Unix times."""

    def __init__(self, database: Database, collection_id: int, stream_id: int) -> None:
        self._database = database
        self._collection_id = collection_id
        self._stream_id = stream_id
        self._streams = StreamStore(database, collection_id)
        self.plays = PlayWriter(database, collection_id, stream_id)
        self._outages = OutageStore(database, collection_id)

    def listened(self, start: float, end: float, cause: Cause) -> None:
        """Record a period as heard, and clear any outage within it.

        Any gap before the period becomes an outage with the given cause.
        """
        with self._database.writing():
            reached = self._stream().accounted_until
            if start > reached + _LEAST_GAP_SECONDS:
                self._outage(reached, start, cause)
            elif start < reached - _LEAST_OVERLAP_SECONDS:
                self._outages.clear(self._stream_id, round(1000 * start), round(1000 * end))
            if end > reached:
                self._streams.update(self._stream_id, accounted_until=end)

    def mend(self, start: float, end: float, cause: Cause = NO_MONITOR) -> None:
        """Record a period as heard in another record of it. Dead air was heard, so it stays."""
        with self._database.writing():
            outages = self._outages.during(
                [self._stream_id], round(1000 * start), round(1000 * end)
            )
            silences = [outage for outage in outages if outage.kind == "silent"]
            self.listened(start, end, cause)
            for silence in silences:
                self._outages.put(silence)

    def silent(self, start: float, end: float) -> None:
        self._outage(start, end, _SILENT)

    def lost(self, until: float, cause: Cause) -> None:
        """Record an outage from the last moment that is accounted for to `until`."""
        with self._database.writing():
            if until > (reached := self._stream().accounted_until):
                self._outage(reached, until, cause)
                self._streams.update(self._stream_id, accounted_until=until)

    def skipped(self, seconds: float) -> None:
        with self._database.writing():
            total = self._stream().skipped_seconds + seconds
            self._streams.update(self._stream_id, skipped_seconds=round(total, 3))

    def set_notice(self, notice: str | None) -> None:
        self._streams.update(self._stream_id, notice=notice)

    def set_state(self, state: State, error: str | None = None) -> None:
        """Store the stream's state, and tell the webhooks if it has gone down or come back."""
        with self._database.writing():
            stream = self._stream()
            self._streams.update(stream.id, state=state, last_error=error or stream.last_error)
            if (state in _AILING) != (stream.state in _AILING):
                data: dict[str, object] = {
                    "id": stream.id,
                    "name": stream.name,
                    "url": origin(stream.url),
                }
                event: EventType = "stream.down" if state in _AILING else "stream.up"
                data |= {"state": state, "last_error": error}
                announce(self._database, self._collection_id, event, data)

    def _outage(self, start: float, end: float, cause: Cause) -> None:
        self._outages.put(
            OutageRow(self._stream_id, round(1000 * start), round(1000 * end), *cause)
        )

    def _stream(self) -> StreamRow:
        return self._streams.get(self._stream_id, deleted=True)


def account_for_unwatched(database: Database, collection_id: int) -> None:
    """Extend to the present the outages of the streams that no monitor holds."""
    with database.writing():
        for stream in StreamStore(database, collection_id).all():
            if cause := why_unwatched(stream):
                LogWriter(database, *stream.key).lost(clock.now(), cause)


def why_unwatched(stream: StreamRow) -> Cause | None:
    """Return the cause of a stream's outage, if no monitor is there to log it."""
    if stream.deleted_at is not None or stream.is_leased:
        return None
    return PAUSED if stream.paused else NO_MONITOR
