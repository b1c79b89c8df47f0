"""Rendering a page for an advertiser. It names no song but the chosen ones, and no address."""

from collections.abc import Sequence
from functools import partial

import jinja2

from earmark.models.plays import Outage, Play, Report
from earmark.radio.log.writer import NOT_ADDED
from earmark.support.text import clock, local_time

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("earmark.radio.log", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def statement(
    report: Report, stations: Sequence[str], plays: Sequence[Play], outages: Sequence[Outage]
) -> str:
    not_added = [outage for outage in outages if (outage.kind, outage.detail) == NOT_ADDED]
    return _TEMPLATES.get_template("statement.html").render(
        report=report,
        stations=stations,
        exact=[play for play in plays if play.whole and play.exact],
        others=[play for play in plays if not (play.whole and play.exact)],
        outages=[outage for outage in outages if (outage.kind, outage.detail) != NOT_ADDED],
        late_stations=not_added,
        late_songs=[
            row
            for row in report.items
            if (row.searched_from or report.started_at) > report.started_at
        ],
        local=partial(local_time, zone=report.timezone),
        clock=clock,
    )
