"""The files on a user's disk that songs came from."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, field_validator

from earmark.models.base import DEFAULT_PAGE_SIZE, AudioOptions, Input, PageSize, Record, Text
from earmark.models.songs import Song, SongDetails

MAX_CUE_TRACKS = 999
TAGS = ("title", "artist", "album")


def _known_encoding(name: str) -> str:
    try:
        if b"A".decode(name) == "A":
            return codecs.lookup(name).name
    except (LookupError, ValueError):
        pass
    raise ValueError("must name a code page, such as cp1251, gbk or shift_jis")


Encoding = Annotated[str, Field(max_length=40), AfterValidator(_known_encoding)]
PathText = Annotated[str, Field(min_length=1, max_length=16_384, pattern="^[^\\x00]*$")]
_Seconds = Annotated[float, Field(ge=0, le=10**7)]


class CodePages(Input):
    tag_encoding: Encoding | None = None
    manifest_encoding: Encoding | None = None


class Place(Record):
    """Where a file lay, for telling later whether it is gone or its drive is only away."""

    mount: PathText = "/"
    inodes: list[int] = Field(default=[], max_length=2048)
    """Of the folders above it, the nearest first."""
    identity: Text | None = None
    """Its device and its own inode, which hard links share."""


class CueTrack(Input):
    number: int = Field(ge=0, le=MAX_CUE_TRACKS)
    start_seconds: _Seconds
    tags: dict[str, Text] = Field(default={})
    other_tags: dict[Text, Text] = Field(default={}, max_length=8)

    @field_validator("tags")
    @classmethod
    def _are_known(cls, tags: dict[str, str]) -> dict[str, str]:
        if not tags.keys() <= set(TAGS):
            raise ValueError("may hold only title, artist and album")
        return tags


class Visit(AudioOptions):
    """What `earmark add` knows of a file, beside its bytes."""

    model_config = ConfigDict(extra="forbid")

    path: PathText
    name: Text | None = None
    """The title, if it has no tag for one."""
    stamp: Text = ""
    """Any text that changes when the file does."""
    place: Place = Place()
    tag_encoding: Encoding | None = None
    cue_tracks: list[CueTrack] = Field(default=[], max_length=MAX_CUE_TRACKS)
    """In order. Each is a song, and lasts until the next."""
    chapters: bool = False
    """Whether its chapters are songs."""
    if_new: SongDetails = SongDetails()
    """Fields that take the place of the tags, if the song is new."""
    listed: SongDetails | None = None
    """Its row in a manifest, which also changes a stored song."""


class Memo(Record):
    """How a file was when it was last read. It is for `earmark add`, and may change."""

    stamp: str
    place: Place
    tag_encoding: str | None
    tags: dict[str, Text]
    is_titled: bool
    """Whether its title is a tag, and not its name."""
    listed: dict[str, Any]
    hashes_digest: str
    other_tags: dict[str, Text] = Field(default={})
    samples_per_second: int = 0
    """Of all its channels."""
    chapters: bool = False
    part_count: int = 1
    """How many songs the file was to give."""

    @property
    def real_tags(self) -> dict[str, str]:
        return {x: text for x, text in self.tags.items() if x != "title" or self.is_titled}


class FileFacts(Record):
    path: PathText | None = Field(examples=["/music/Harbour Lights.flac"])
    """Null for a key that may not write. A `file:` URL if it is not UTF-8."""
    cue_track: int | None = Field(ge=0, le=MAX_CUE_TRACKS, examples=[None])
    """Its number in the cue sheet, if the file holds a whole album."""
    format: Text | None = Field(examples=["flac"])
    bit_rate: int | None = Field(examples=[912000])
    """In bits a second."""
    duration_seconds: float = Field(examples=[212.4])
    size_bytes: int = Field(examples=[24213600])


class SongFile(FileFacts):
    id: Text
    song_id: int
    audio_track: int | None
    sha256: Text
    replaced: bool
    """Whether other audio has taken its path since."""
    memo: Memo


class _Identified(Input):
    id: str = Field(pattern="^[0-9a-f]{1,32}$")


def checked_file_id(file_id: str) -> str:
    return _Identified.of(id=file_id).id


class FileQuery(Input):
    song_id: int | None = Field(default=None, ge=0, lt=2**63)
    limit: PageSize = DEFAULT_PAGE_SIZE
    cursor: str | None = Field(default=None, pattern="^[0-9a-f]{0,32}$")
    """The `next_cursor` of the page before."""


class FilePage(Record):
    items: list[SongFile]
    next_cursor: str | None


class Filed(Record):
    outcome: Literal["added", "updated", "linked", "unchanged"]
    """A file is `linked` when it is new, and its song is not."""
    song: Song


class VisitReport(Record):
    songs: list[Filed]
    failures: list[str]
    """Of the tracks that could not be stored."""
    warnings: list[str]
