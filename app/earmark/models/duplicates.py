"""Stored songs that share audio."""

from typing import Literal

from pydantic import Field

from earmark.models.base import Input, Record
from earmark.models.differences import SongRange, ranges_cell
from earmark.models.files import FileFacts
from earmark.models.matches import MAX_CHANGE, Change
from earmark.models.songs import SONG_COLUMNS, Song, song_cells
from earmark.support.tables import csv_text

Relation = Literal["same", "altered", "cut_short", "excerpt", "other_speed", "shared"]

_FILE = tuple(FileFacts.model_fields)


class DuplicateOptions(Input):
    max_change: Change = MAX_CHANGE


class GroupOptions(Input):
    song_id: list[int] = Field(default=[], max_length=1000)
    """The songs whose duplicates are wanted. By default, all."""
    max_change: Change | None = None
    """By default 0.35 for up to 300 songs, and 0 for more, as other speeds take long to try."""


class SharedRange(Record):
    start_seconds: float = Field(examples=[0.0])
    end_seconds: float = Field(examples=[95.5])
    other_start_seconds: float = Field(examples=[12.25])
    other_end_seconds: float = Field(examples=[107.75])

    def _span(self, side: int) -> str:
        if side:
            return f"{self.other_start_seconds:.1f}..{self.other_end_seconds:.1f}"
        return f"{self.start_seconds:.1f}..{self.end_seconds:.1f}"


class Duplicate(Record):
    song: Song
    """The other song."""
    share: float = Field(examples=[0.45])
    """How much of the song that was asked about is shared, from 0 to 1."""
    other_share: float = Field(examples=[0.8])
    ranges: list[SharedRange]
    tempo_ratio: float = Field(default=1, examples=[1.0])
    """1.25 if the other song is 25% faster."""
    pitch_ratio: float = Field(default=1, examples=[1.0])
    whole: bool = False
    """Whether each is all of the other, at the same speed."""
    files: list[FileFacts] = Field(default=[])
    """The other song's."""
    relation: Relation = "shared"
    """`same` if either can be deleted with no loss of music. `whole` says the same."""
    differences: list[SongRange] = Field(default=[])
    """Where an `altered` pair differs, in the song that was asked about."""
    is_part: bool = False
    """Of `cut_short` and `excerpt`: whether the other song is the shorter one."""
    fidelity: float | None = Field(default=None, examples=[0.82])
    """Of `same` and `altered`: the share of the other song's peaks that this one has too."""


class Duplicates(Record):
    song_id: int = Field(examples=[7])
    items: list[Duplicate]
    """The largest share first."""
    files: list[FileFacts] = Field(default=[])
    """This song's own. Several are copies of each other."""


class GroupFile(FileFacts):
    audio_track: int | None = None
    """Which of its sound tracks this is, if one was chosen."""
    hard_links: list[str] = Field(default=[], examples=[[]])
    """The same file's other paths."""
    keep: bool = False
    """In a group of copies: whether this is the one that is best to keep."""
    keep_reason: str | None = Field(default=None, examples=["lossless"])


class Member(Record):
    song: Song
    files: list[GroupFile]
    """Empty for a song that did not come from `earmark add`."""
    share: float = Field(examples=[1.0])
    """How much of it is shared, from 0 to 1."""


class DuplicateGroup(Record):
    kind: Literal["copies", "passage"]
    """All files of `copies` hold the same whole recording. A `passage` has two songs."""
    members: list[Member]
    ranges: list[SharedRange] = Field(default=[])
    """Of a passage: in the first song, and in the other."""
    tempo_ratio: float = Field(default=1, examples=[1.0])
    """Of a passage: 1.25 if the other song is 25% faster."""
    pitch_ratio: float = Field(default=1, examples=[1.0])
    relation: Relation = "shared"
    """Only `same` has the kind `copies`. Of `cut_short` and `excerpt`, the first is the longer."""
    differences: list[SongRange] = Field(default=[])
    """Where an `altered` pair differs, in the first song."""


class DuplicateGroups(Record):
    items: list[DuplicateGroup]
    """The copies first."""
    next_cursor: None = None
    song_count: int = Field(examples=[122])
    """How many were compared."""
    max_change: float = Field(examples=[0.35])
    """As it was searched."""

    def as_csv(self) -> str:
        """A row for each file, or for a song that has none."""
        rows: list[list[object]] = [["group", "kind", *SONG_COLUMNS, "share", *_FILE, "ranges"]]
        rows[0] += ["relation", "differences", "warnings", "keep", "keep_reason"]
        for number, group in enumerate(self.items, 1):
            for side, member in enumerate(group.members):
                song = [song_cells(member.song)[name] for name in SONG_COLUMNS]
                length = {"duration_seconds": member.song.duration_seconds}
                warnings = " ".join(member.song.warnings)
                likeness = group.relation, ranges_cell(group.differences), warnings
                for file in map(dict, member.files) if member.files else [length]:
                    facts = [*map(file.get, _FILE), " ".join(x._span(side) for x in group.ranges)]
                    verdict = file.get("keep"), file.get("keep_reason")
                    rows.append(
                        [number, group.kind, *song, member.share, *facts, *likeness, *verdict]
                    )
        return csv_text(rows)


class ComparedEvent(Record):
    event: Literal["progress"] = "progress"
    compared: int
    total: int


class FoundEvent(Duplicates):
    """One song's, as soon as they are known."""

    event: Literal["found"] = "found"


class GroupsEvent(DuplicateGroups):
    event: Literal["done"] = "done"

    @property
    def result(self) -> DuplicateGroups:
        return DuplicateGroups(**dict(self))


DuplicateEvent = ComparedEvent | FoundEvent | GroupsEvent
