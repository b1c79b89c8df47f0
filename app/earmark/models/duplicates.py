"""The options and results of a search for stored songs that share audio."""

from typing import Literal

from pydantic import Field

from earmark.models.base import Input, Record
from earmark.models.differences import SongRange, ranges_cell
from earmark.models.files import FileFacts, UploadFacts
from earmark.models.matches import MAX_CHANGE, Change
from earmark.models.songs import SONG_COLUMNS, Song, song_cells
from earmark.support.tables import csv_text

Relation = Literal["same", "altered", "cut_short", "excerpt", "other_speed", "shared"]

_FILE_COLUMNS = tuple(FileFacts.model_fields)


class DuplicateOptions(Input):
    """The options for finding the duplicates of one song."""

    max_change: Change = MAX_CHANGE


class GroupOptions(Input):
    """The options for finding the groups of duplicates in a collection."""

    song_id: list[int] = Field(default=[], max_length=1000)
    """The ids of the songs whose duplicates are wanted. By default, all songs."""
    max_change: Change | None = None
    """The largest change of speed, tempo or pitch to search.

    By default it is 0.35 for up to 300 songs, and 0 for more, as other speeds take long to try.
    """


class SharedRange(Record):
    """A stretch that two recordings share, with its place in each."""

    start_seconds: float = Field(examples=[0.0])
    """Where the stretch starts in the first recording, in seconds."""
    end_seconds: float = Field(examples=[95.5])
    """Where the stretch ends in the first recording, in seconds."""
    other_start_seconds: float = Field(examples=[12.25])
    """Where the stretch starts in the other recording, in seconds."""
    other_end_seconds: float = Field(examples=[107.75])
    """Where the stretch ends in the other recording, in seconds."""

    def _span(self, side: int) -> str:
        """Return the times in the first recording (side 0) or the other (side 1), as text."""
        if side:
            return f"{self.other_start_seconds:.1f}..{self.other_end_seconds:.1f}"
        return f"{self.start_seconds:.1f}..{self.end_seconds:.1f}"


class Duplicate(Record):
    """Another stored song that shares audio with the song that was asked about."""

    song: Song
    """The other song."""
    share: float = Field(examples=[0.45])
    """How much of the song that was asked about is shared, from 0 to 1."""
    other_share: float = Field(examples=[0.8])
    """How much of the other song is shared, from 0 to 1."""
    ranges: list[SharedRange]
    """The stretches that the two songs share."""
    tempo_ratio: float = Field(default=1, examples=[1.0])
    """The other song's relative tempo: 1.25 if it is 25% faster."""
    pitch_ratio: float = Field(default=1, examples=[1.0])
    """The other song's relative pitch: 1.25 if it is 25% higher."""
    whole: bool = False
    """Whether the two are whole copies of each other, at the same speed."""
    files: list[FileFacts] = Field(default=[])
    """The other song's files."""
    relation: Relation = "shared"
    """How the two songs are related.

    It is `same` if either can be deleted with no loss of music, and then `whole` is true.
    """
    differences: list[SongRange] = Field(default=[])
    """Where an `altered` pair differs, in the song that was asked about."""
    is_part: bool = False
    """Whether the other song is the shorter one of a `cut_short` or `excerpt` pair."""
    fidelity: float | None = Field(default=None, examples=[0.82])
    """The share of the other song's peaks that this one has too, in a `same` or `altered` pair."""
    is_close_call: bool = False
    """Whether a `same` pair only just passed the tests for an added voice or instrument."""


class Duplicates(Record):
    """The duplicates of one song."""

    song_id: int = Field(examples=[7])
    """The id of the song that was asked about."""
    items: list[Duplicate]
    """The songs that share audio with it, the largest share first."""
    files: list[FileFacts] = Field(default=[])
    """The song's own files. If there are several, they are copies of each other."""


class GroupFile(FileFacts):
    """A file of a song in a group of duplicates."""

    audio_track: int | None = None
    """The number of the file's sound track that the song came from, if one was chosen."""
    hard_links: list[str] = Field(default=[], examples=[[]])
    """The same file's other paths."""
    keep: bool = False
    """Whether this is the best file to keep, in a group of copies."""
    keep_reason: str | None = Field(default=None, examples=["lossless"])
    """Why this file is the best one to keep."""
    sha256: str | None = None
    """The SHA-256 of the whole file when it was last read, in a group of copies."""


class GroupUpload(UploadFacts):
    """The uploaded audio of a song that has no file, in a group of copies."""

    keep: bool = False
    """Whether this was a better copy than any of the group's files. Earmark does not keep it."""
    keep_reason: str | None = Field(default=None, examples=["lossless"])
    """Why this is the best copy."""


class Member(Record):
    """One song in a group of duplicates."""

    song: Song
    files: list[GroupFile]
    """The song's files. Empty for a song that did not come from `earmark add`."""
    share: float = Field(examples=[1.0])
    """How much of the song is shared, from 0 to 1."""
    upload: GroupUpload | None = None
    """What is known of the audio of a song that has no file, in a group of copies."""
    is_close_call: bool = False
    """Whether the song only just passed for a copy of another here. Listen before you delete it."""


class DuplicateGroup(Record):
    """Files that are copies of one recording, or two songs that share a passage."""

    kind: Literal["copies", "passage"]
    """`copies` if all files hold the same whole recording. A `passage` has two songs."""
    members: list[Member]
    """The songs in the group, each with its files."""
    ranges: list[SharedRange] = Field(default=[])
    """The stretches that a passage's songs share. The `other_` times are in the second song."""
    tempo_ratio: float = Field(default=1, examples=[1.0])
    """The relative tempo of a passage's second song: 1.25 if it is 25% faster."""
    pitch_ratio: float = Field(default=1, examples=[1.0])
    """The relative pitch of a passage's second song: 1.25 if it is 25% higher."""
    relation: Relation = "shared"
    """How the songs are related.

    Only a `same` group has the kind `copies`. In a `cut_short` or `excerpt` pair, the first song is
    the longer.
    """
    differences: list[SongRange] = Field(default=[])
    """Where an `altered` pair differs, in the first song."""


class DuplicateGroups(Record):
    """The groups of duplicates in a collection."""

    items: list[DuplicateGroup]
    """The groups, with those of copies first."""
    next_cursor: None = None
    """Always null, as there is only one page."""
    song_count: int = Field(examples=[122])
    """The number of songs that were compared."""
    max_change: float = Field(examples=[0.35])
    """The largest change of speed, tempo or pitch that was searched."""

    def as_csv(self) -> str:
        """Return CSV with a row for each file, and one for each song that has no file."""
        rows: list[list[object]] = [["group", "kind", *SONG_COLUMNS, "share", *_FILE_COLUMNS]]
        rows[0] += ["ranges", "relation", "differences", "warnings", "keep", "keep_reason"]
        rows[0] += ["is_close_call"]
        for number, group in enumerate(self.items, 1):
            for side, member in enumerate(group.members):
                song = [song_cells(member.song)[name] for name in SONG_COLUMNS]
                length = {"duration_seconds": member.song.duration_seconds}
                warnings = " ".join(member.song.warnings)
                likeness = group.relation, ranges_cell(group.differences), warnings
                upload = dict(member.upload or {}) | length
                for file in map(dict, member.files) if member.files else [upload]:
                    ranges = " ".join(shared._span(side) for shared in group.ranges)
                    facts = [*map(file.get, _FILE_COLUMNS), ranges]
                    verdict = file.get("keep"), file.get("keep_reason"), member.is_close_call
                    rows.append(
                        [number, group.kind, *song, member.share, *facts, *likeness, *verdict]
                    )
        return csv_text(rows)


class ComparedEvent(Record):
    """The progress of a search for duplicates."""

    event: Literal["progress"] = "progress"
    compared: int
    """The number of songs that have been compared so far."""
    total: int
    """The number of songs to compare."""


class FoundEvent(Duplicates):
    """The duplicates of one song, sent as soon as they are known."""

    event: Literal["found"] = "found"


class GroupsEvent(DuplicateGroups):
    """The last event of a search for duplicates, with its result."""

    event: Literal["done"] = "done"

    @property
    def result(self) -> DuplicateGroups:
        return DuplicateGroups(**dict(self))


DuplicateEvent = ComparedEvent | FoundEvent | GroupsEvent
