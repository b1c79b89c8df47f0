"""How the monitors are doing, for metrics."""

from collections import Counter
from typing import NamedTuple

from earmark.engine.runtime import Runtime
from earmark.store.streams import MonitorStore
from earmark.store.tables import DEFAULT_COLLECTION_ID
from earmark.support.loops import LoopState


class MonitorHealth(NamedTuple):
    monitors: int
    states: Counter[str]
    lag_seconds: float
    """The longest lag of any stream."""
    skipped_seconds: float
    not_kept: int
    """The count of streams whose audio should be kept, and is not."""
    loops: list[LoopState]


def health(runtime: Runtime, *, of_all_collections: bool) -> MonitorHealth:
    monitors = MonitorStore(runtime.database)
    streams = [
        stream
        for stream in monitors.streams()
        if of_all_collections or stream.collection_id == DEFAULT_COLLECTION_ID
    ]
    return MonitorHealth(
        monitors.monitor_count(),
        Counter(stream.shown_state for stream in streams),
        max((stream.lag_seconds for stream in streams if stream.is_leased), default=0),
        sum(stream.skipped_seconds for stream in streams),
        sum(
            bool(stream.is_wanted and stream.keep_days and stream.keep_error) for stream in streams
        ),
        monitors.loops(),
    )
