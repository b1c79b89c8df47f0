"""The commands that read and correct the log of what aired."""

import sys
from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from earmark.cli.opening import CollectionOption, opened
from earmark.cli.options import given, with_flags
from earmark.cli.output import (
    JsonFlag,
    complain,
    likeness,
    print_json,
    print_table,
    say,
    song_name,
)
from earmark.support.text import clock, local_time

if TYPE_CHECKING:
    from earmark.models.plays import Outage, Play, ReportRow, Unheard


class LogFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"


class ReportFormat(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    HTML = "html"


PERIOD = {
    "stream_id": Annotated[list[int] | None, typer.Option("--stream-id", "--stream")],
    "start": Annotated[str | None, typer.Option("--from", help="A date or a moment.")],
    "end": Annotated[str | None, typer.Option("--to", help="The first that is left out.")],
    "timezone": Annotated[
        str | None, typer.Option(help="Such as Europe/Berlin. UTC unless given.")
    ],
}
_FILTERS = PERIOD | {
    "song_id": Annotated[list[int] | None, typer.Option("--song-id", "--song")],
    "q": Annotated[
        str | None, typer.Option("--words", "--q", "-q", help="Only the songs with these.")
    ],
    "metadata": Annotated[list[str] | None, typer.Option(help="Only the songs with KEY=VALUE.")],
    "min_coverage": Annotated[float | None, typer.Option(help="From 0 to 1.")],
    "exact": Annotated[bool | None, typer.Option("--exact/--not-exact", help="Only those.")],
    "source": Annotated[str | None, typer.Option(help="monitor, scan, look_back or pre_roll.")],
}
_REJECTED = {"rejected": Annotated[bool | None, typer.Option("--rejected", help="Only those.")]}
PlayIds = Annotated[list[int], typer.Argument(help="As `earmark plays` lists them.")]
Note = Annotated[str | None, typer.Option(help="Why.")]


@with_flags(_FILTERS | _REJECTED)
def plays(
    format: LogFormat = LogFormat.TABLE,
    collection: CollectionOption = None,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """List what aired on the streams."""
    from earmark.models.base import every
    from earmark.models.plays import PlayPage, plays_as_csv

    with opened(collection) as catalog:
        found = every(catalog.airplay.plays, **given(**flags))
    zone = flags["timezone"] or "UTC"
    if json or format is LogFormat.JSON:
        print_json(PlayPage(items=found, next_cursor=None))
    elif format is LogFormat.CSV:
        sys.stdout.buffer.write(plays_as_csv(found, zone).encode())
    elif found:
        headings = "Id", "Start", "Length", "Stream", "Song", "Coverage", "Likeness", "Note"
        print_table(headings, (_play_row(play, zone) for play in found), ["Coverage"])
    else:
        complain("No plays. `earmark outages` tells whether anything was heard.")


def reject(ids: PlayIds, note: Note = None, collection: CollectionOption = None) -> None:
    """Reject plays. They are kept, but count nowhere."""
    _correct(ids, collection, "Rejected", **given(rejected=True, note=note))


def restore(ids: PlayIds, note: Note = None, collection: CollectionOption = None) -> None:
    """Let rejected plays count again."""
    _correct(ids, collection, "Restored", **given(rejected=False, note=note))


def _correct(ids: list[int], collection: str | None, verb: str, **fields: Any) -> None:
    with opened(collection) as catalog:
        for play_id in ids:
            play = catalog.airplay.update_play(play_id, **fields)
            say(f"{verb} play {play.id} of {song_name(play.song)}.")


@with_flags(PERIOD)
def outages(
    format: LogFormat = LogFormat.TABLE,
    collection: CollectionOption = None,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """List when streams were down, silent or not watched."""
    from earmark.models.base import every
    from earmark.models.plays import OutagePage, outages_as_csv

    with opened(collection) as catalog:
        found = every(catalog.airplay.outages, **given(**flags))
    if json or format is LogFormat.JSON:
        print_json(OutagePage(items=found, next_cursor=None))
    elif format is LogFormat.CSV:
        sys.stdout.buffer.write(outages_as_csv(found, flags["timezone"] or "UTC").encode())
    elif found:
        rows = (
            (
                *_when(outage, flags["timezone"] or "UTC"),
                _stream(outage),
                outage.kind,
                outage.detail,
            )
            for outage in found
        )
        print_table(("Start", "Length", "Stream", "Kind", "Cause"), rows)
    else:
        complain("No outages.")


@with_flags(_FILTERS)
def report(
    by: Annotated[str, typer.Option(help="song, stream or day.")] = "song",
    format: ReportFormat = ReportFormat.TABLE,
    collection: CollectionOption = None,
    json: JsonFlag = False,
    **flags: Any,
) -> None:
    """Count the plays and their airtime, and state the time that was not heard."""
    with opened(collection) as catalog:
        if format is ReportFormat.HTML:
            sys.stdout.buffer.write(catalog.airplay.statement(**given(**flags)).encode())
            return
        result = catalog.airplay.report(**given(by=by, **flags))
    if json or format is ReportFormat.JSON:
        print_json(result)
    elif format is ReportFormat.CSV:
        sys.stdout.buffer.write(result.as_csv().encode())
    else:
        headings = by.title(), "Whole", "Exact", "Fragments", "Contested", "Airtime"
        rows = (_row(row, result.timezone) for row in result.items)
        print_table((*headings, "Searched from" if by == "song" else "Not heard"), rows)
        say(f"Not heard in all: {_unheard(result.outages)}.")


def _when(entry: Any, zone: str) -> tuple[str, str]:
    start: datetime = entry.started_at
    length = (entry.ended_at - start).total_seconds()
    return local_time(start, zone), clock(length)


def _stream(entry: "Play | Outage | ReportRow") -> str:
    return f"{entry.stream_name} (stream {entry.stream_id})"


def _play_row(play: "Play", zone: str) -> tuple[object, ...]:
    names, coverage = (_stream(play), song_name(play.song)), f"{play.coverage:.0%}"
    return play.id, *_when(play, zone), *names, coverage, likeness(play), play.note


def _row(row: "ReportRow", zone: str) -> tuple[object, ...]:
    key = song_name(row.song) if row.song else row.day or _stream(row)
    remark = local_time(row.searched_from, zone) if row.searched_from else _unheard(row.outages)
    counts = row.plays, row.exact, row.fragments, row.contested
    return key, *counts, clock(row.airtime_seconds), remark


def _unheard(outages: "Unheard") -> str:
    lengths = {
        "down": outages.down_seconds,
        "silent": outages.silent_seconds,
        "unwatched": round(outages.unwatched_seconds - outages.not_added_seconds, 3),
        "before being added": outages.not_added_seconds,
    }
    return (
        ", ".join(f"{clock(seconds)} {name}" for name, seconds in lengths.items() if seconds)
        or "none"
    )
