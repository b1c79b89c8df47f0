"""The differences of a play: the parts of its song that the recording lacks."""

from collections.abc import Iterable
from typing import Protocol

from pydantic import Field

from earmark.models.base import Record
from earmark.support.intervals import Interval

# A difference this near to a song's start or end is excused, as adjacent items may overlap there.
EDGE_SECONDS = 1


class SongRange(Record):
    """A stretch of a song."""

    song_start_seconds: float = Field(examples=[12.25])
    """Where the stretch starts in the song, in seconds."""
    song_end_seconds: float = Field(examples=[13.5])
    """Where the stretch ends in the song, in seconds."""


def song_ranges(seconds: Iterable[Interval[float]]) -> list[SongRange]:
    return [SongRange(song_start_seconds=start, song_end_seconds=end) for start, end in seconds]


def only_at_the_edges(differences: Iterable[SongRange], song_seconds: float) -> bool:
    """Return whether every difference lies within the song's first or last second."""
    last_second = round(song_seconds - EDGE_SECONDS, 3)
    return all(
        difference.song_end_seconds <= EDGE_SECONDS or difference.song_start_seconds >= last_second
        for difference in differences
    )


def ranges_cell(differences: Iterable[SongRange]) -> str:
    """Return the differences as one CSV cell, such as `8.00..10.25 12.25..13.50`."""
    return " ".join(
        f"{part.song_start_seconds:.2f}..{part.song_end_seconds:.2f}" for part in differences
    )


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
