"""The parts of a song that a recording lacks."""

from collections.abc import Iterable
from typing import Protocol

from pydantic import Field

from earmark.models.base import Record
from earmark.support.intervals import Interval

# Neighbours may overlap this much of a song's start and end.
EDGE_SECONDS = 1


class SongRange(Record):
    song_start_seconds: float = Field(examples=[12.25])
    song_end_seconds: float = Field(examples=[13.5])


def song_ranges(seconds: Iterable[Interval[float]]) -> list[SongRange]:
    return [SongRange(song_start_seconds=start, song_end_seconds=end) for start, end in seconds]


def only_at_the_edges(differences: Iterable[SongRange], song_seconds: float) -> bool:
    last_second = round(song_seconds - EDGE_SECONDS, 3)
    return all(
        x.song_end_seconds <= EDGE_SECONDS or x.song_start_seconds >= last_second
        for x in differences
    )


def ranges_cell(differences: Iterable[SongRange]) -> str:
    """For a table."""
    return " ".join(f"{x.song_start_seconds:.2f}..{x.song_end_seconds:.2f}" for x in differences)


class _Judged(Protocol):
    """A segment or a play: both say how like the song they were."""

    @property
    def rivals(self) -> list[int]: ...

    @property
    def exact(self) -> bool | None: ...

    @property
    def differences(self) -> list[SongRange]: ...


def likeness_cells(play: _Judged) -> dict[str, str | None]:
    """Return the CSV cells that say how like its song a segment or a play was."""
    return {
        "rivals": " ".join(map(str, play.rivals)),
        "exact": None if play.exact is None else str(play.exact).lower(),
        "differences": ranges_cell(play.differences),
    }
