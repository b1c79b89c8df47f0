"""Rendering a page for an advertiser. It names no song but the chosen ones, and no address."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple

import jinja2

from earmark.models.plays import Outage, Play, Report
from earmark.models.songs import Song
from earmark.radio.log.writer import NOT_ADDED
from earmark.store.streams import StreamRow
from earmark.support.text import clock, local_time

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("earmark.radio.log", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class LateSearch(NamedTuple):
    """A song that was not looked for in all that a stream was heard to air before some moment."""

    song: Song
    stream: StreamRow
    searched_from: datetime


def statement(
    report: Report,
    streams: Sequence[StreamRow],
    plays: Sequence[Play],
    outages: Sequence[Outage],
    late_searches: Sequence[LateSearch],
) -> str:
    # The plays are in order of time, so going backwards leaves the first of each.
    first_plays = {(play.song.id, play.stream_id): play.started_at for play in reversed(plays)}

    def has_earlier_plays(late: LateSearch) -> bool:
        first = first_plays.get((late.song.id, late.stream.id))
        return first is not None and first < late.searched_from

    return _TEMPLATES.get_template("statement.html").render(
        report=report,
        stations=[stream.name for stream in streams],
        exact=[play for play in plays if play.whole and play.exact],
        others=[play for play in plays if not (play.whole and play.exact)],
        outages=[outage for outage in outages if (outage.kind, outage.detail) != NOT_ADDED],
        late_stations=[outage for outage in outages if (outage.kind, outage.detail) == NOT_ADDED],
        late_searches=[late for late in late_searches if late.searched_from > report.started_at],
        has_earlier_plays=has_earlier_plays,
        local=partial(local_time, zone=report.timezone),
        clock=clock,
    )
