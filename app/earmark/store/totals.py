"""Counts and airtime of plays, by song, stream or quarter of an hour.

Whole periods are read from running totals, and only the rest from the plays themselves.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from earmark.models.plays import PlayFilter
from earmark.store.database import Database
from earmark.store.log_tables import PlayKind, PlayRow, play_totals, plays
from earmark.support.intervals import Interval

# Days are summed from quarters of an hour, as every time zone's midnight falls on one.
QUARTER_MS = 900_000
_DAY_MS = 86_400_000
# The time that one row of running totals covers, in each dimension.
PERIODS_MS = {"quarter": QUARTER_MS, "stream": _DAY_MS, "song": 8 * _DAY_MS}
# The time whose plays one statement reads: short, so that none outlasts the database's timeout.
_READ_AT_ONCE_MS = 32 * _DAY_MS
_COUNTED = PlayKind.WHOLE, PlayKind.EXACT, PlayKind.FRAGMENT, PlayKind.CONTESTED
_COUNTS = {
    "plays": (PlayKind.WHOLE, PlayKind.EXACT),
    "exact": (PlayKind.EXACT,),
    "fragments": (PlayKind.FRAGMENT,),
    "contested": (PlayKind.CONTESTED,),
}
_SUMS = (*_COUNTS, "airtime_ms")


def chosen(
    wanted: PlayFilter, kinds: Sequence[PlayKind] = _COUNTED
) -> list[sa.ColumnElement[bool]]:
    """Return the SQL conditions for the plays of those kinds that pass the filter, at any time."""
    kinds = [kind for kind in kinds if wanted.exact in (None, kind is PlayKind.EXACT)]
    conditions = [_is_one_of(kinds), plays.c.coverage >= wanted.min_coverage]
    for column, values in (plays.c.stream_id, wanted.stream_id), (plays.c.song_id, wanted.song_id):
        if values:
            conditions.append(column.in_(values))
    if wanted.source:
        conditions.append(plays.c.source == wanted.source)
    return conditions


def add_to_totals(connection: sa.Connection, collection_id: int, play: PlayRow, sign: int) -> None:
    """Add a play to the running totals, or take it off them if `sign` is -1."""
    if play.kind not in _COUNTED:
        return
    sums = {name: sign * (play.kind in kinds) for name, kinds in _COUNTS.items()}
    sums["airtime_ms"] = sign * (play.end_ms - play.start_ms)
    keys = {"quarter": play.start_ms // QUARTER_MS, "stream": play.stream_id, "song": play.song_id}
    for dimension, key in keys.items():
        period = play.start_ms // PERIODS_MS[dimension]
        own = {"collection_id": collection_id, "dimension": dimension, "period": period, "key": key}
        more = {name: play_totals.c[name] + value for name, value in sums.items()}
        if not connection.execute(play_totals.update().filter_by(**own).values(more)).rowcount:
            connection.execute(play_totals.insert(), own | sums)


def totals(
    database: Database,
    collection_id: int,
    dimension: str,
    wanted: PlayFilter,
    time_ms: Interval[int],
) -> dict[int, Counter[str]]:
    """Return a report row's counts and `airtime_ms` for each song, stream or quarter with any."""
    found = defaultdict[int, Counter[str]](Counter)
    with database.snapshot() as connection:
        for query in _queries(collection_id, dimension, wanted, time_ms):
            for key, *sums in connection.execute(query):
                found[key].update(dict(zip(_SUMS, map(int, sums), strict=True)))
    return {key: sums for key, sums in found.items() if any(sums.values())}


def _queries(
    collection_id: int, dimension: str, wanted: PlayFilter, time_ms: Interval[int]
) -> Iterator[sa.Select[Any]]:
    """Yield the queries whose sums make up the totals. A filter rules out the running totals."""
    length = PERIODS_MS[dimension]
    periods = range(-(-time_ms.start // length), time_ms.stop // length)
    rests = [time_ms]
    filters = wanted.stream_id, wanted.song_id, wanted.source, wanted.min_coverage
    is_filtered = any(filters) or wanted.exact is not None
    if periods and not is_filtered:
        rests = time_ms.without([Interval(periods.start * length, periods.stop * length)])
        yield (
            sa.select(play_totals.c.key, *(sa.func.sum(play_totals.c[name]) for name in _SUMS))
            .filter_by(collection_id=collection_id, dimension=dimension)
            .where(play_totals.c.period.between(periods.start, periods.stop - 1))
            .group_by(play_totals.c.key)
        )
    quarter = plays.c.start_ms // sa.literal_column(str(QUARTER_MS), sa.Integer)
    key = quarter if dimension == "quarter" else plays.c[f"{dimension}_id"]
    counts = (sa.func.count().filter(_is_one_of(kinds)) for kinds in _COUNTS.values())
    # Adding zero stops SQLite from walking the whole index by song or stream to avoid a sort.
    group = key + sa.literal_column("0")
    sums = sa.select(group, *counts, sa.func.sum(plays.c.end_ms - plays.c.start_ms)).group_by(group)
    sums = sums.where(plays.c.collection_id == collection_id, *chosen(wanted))
    for rest in rests:
        for part in rest.in_parts(_READ_AT_ONCE_MS):
            yield sums.where(plays.c.start_ms.between(part.start, part.stop - 1))


def _is_one_of(kinds: Sequence[PlayKind]) -> sa.ColumnElement[bool]:
    return plays.c.kind.in_([kind.value for kind in kinds])
