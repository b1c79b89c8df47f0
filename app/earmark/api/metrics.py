"""Defines and collects the Prometheus metrics.

With several workers, each writes its metrics to a shared folder, and any of them can sum those.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector

from earmark.catalog import Catalog
from earmark.catalog.health import MonitorHealth
from earmark.errors import StorageUnavailableError
from earmark.models.streams import State
from earmark.support.loops import LoopState, loop_states

_OURS = CollectorRegistry()
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)

requests = Counter("earmark_requests", "Requests.", ["method", "route", "status"], registry=_OURS)
request_seconds = Histogram(
    "earmark_request_seconds", "Time to answer.", ["route"], buckets=_BUCKETS, registry=_OURS
)
identifications = Counter(
    "earmark_identifications", "Clips, by outcome.", ["outcome"], registry=_OURS
)


class _Scrape:
    """Collects the request counters, and the gauges that are read afresh at each scrape."""

    def __init__(self, catalog: Catalog, monitoring: Callable[[], MonitorHealth]) -> None:
        self._catalog = catalog
        self._monitoring = monitoring

    def collect(self) -> Iterator[Metric]:
        shared = "PROMETHEUS_MULTIPROC_DIR" in os.environ
        yield from (MultiProcessCollector(None) if shared else _OURS).collect()  # type: ignore[no-untyped-call]
        monitors_loops = []
        # Answer even while the database is down, which is when the counters matter most.
        with suppress(StorageUnavailableError):
            stats = self._catalog.stats()
            yield GaugeMetricFamily(
                "earmark_songs", "Songs in the default collection.", stats.song_count
            )
            yield GaugeMetricFamily(
                "earmark_audio_seconds",
                "The length of the default collection's songs.",
                stats.duration_seconds,
            )
            health = self._monitoring()
            monitors_loops = health.loops
            yield from _monitor_gauges(health)
        yield from _loop_gauges(loop_states(monitors_loops))


def _loop_gauges(states: list[LoopState]) -> Iterator[Metric]:
    by_loop = partial(GaugeMetricFamily, labels=["loop"])
    running = by_loop("earmark_loops_running", "Background loops that are alive.")
    failing = by_loop("earmark_loops_failing", "Background loops whose latest step failed.")
    busy = by_loop("earmark_loop_busy_seconds", "The longest that a current step has taken.")
    for state in states:
        running.add_metric([state.name], state.running)
        failing.add_metric([state.name], state.failing)
        busy.add_metric([state.name], state.busy_seconds)
    yield from (running, failing, busy)


def _monitor_gauges(health: MonitorHealth) -> Iterator[Metric]:
    streams = GaugeMetricFamily("earmark_streams", "Streams, by state.", labels=["state"])
    for state in get_args(State):
        streams.add_metric([state], health.states[state])
    yield streams
    yield GaugeMetricFamily(
        "earmark_streams_not_kept",
        "Streams whose audio should be kept, and is not.",
        health.not_kept,
    )
    yield GaugeMetricFamily("earmark_monitors", "Monitors that are running.", health.monitors)
    yield GaugeMetricFamily(
        "earmark_monitor_lag_seconds", "The longest lag of any stream.", health.lag_seconds
    )
    yield GaugeMetricFamily(
        "earmark_monitor_skipped_seconds", "Audio skipped to keep up.", health.skipped_seconds
    )


def exposition(catalog: Catalog, monitoring: Callable[[], MonitorHealth]) -> bytes:
    """Return all metrics in Prometheus's text format."""
    return generate_latest(_Scrape(catalog, monitoring))
