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
    """The most of any stream."""
    skipped_seconds: float
    not_kept: int
    """The streams whose audio should be kept, and is not."""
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
        sum(bool(x.is_wanted and x.keep_days and x.keep_error) for x in streams),
        monitors.loops(),
    )
