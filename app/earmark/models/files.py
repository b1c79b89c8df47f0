"""The models of the files on a user's disk that songs came from."""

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
    """The code pages in which to read text that is not marked as Unicode."""

    tag_encoding: Encoding | None = None
    """The code page of the files' tags, such as `cp1251`. By default it is guessed."""
    manifest_encoding: Encoding | None = None
    """The code page of a CSV manifest. By default it is guessed."""


class Place(Record):
    """Where a file lay, for telling later whether it is gone or its drive is only away."""

    mount: PathText = "/"
    """The mount point of the file's drive."""
    inodes: list[int] = Field(default=[], max_length=2048)
    """The inode numbers of the folders above the file, the nearest first."""
    identity: Text | None = None
    """The file's device and inode, which its hard links share. Null if it has no other link."""


class CueTrack(Input):
    """One track of a cue sheet, which divides an album's file into songs."""

    number: int = Field(ge=0, le=MAX_CUE_TRACKS)
    """The track's number in the sheet."""
    start_seconds: _Seconds
    """Where the track starts in the file, in seconds."""
    tags: dict[str, Text] = Field(default={})
    """The track's `title`, `artist` and `album`, where the sheet gives them."""
    other_tags: dict[Text, Text] = Field(default={}, max_length=8)
    """The track's other tags, such as `isrc`."""

    @field_validator("tags")
    @classmethod
    def _are_known(cls, tags: dict[str, str]) -> dict[str, str]:
        if not tags.keys() <= set(TAGS):
            raise ValueError("may hold only title, artist and album")
        return tags


class Visit(AudioOptions):
    """What `earmark add` knows of a file, apart from its bytes."""

    model_config = ConfigDict(extra="forbid")

    path: PathText
    """The file's real path, or a `file:` URL if that is not UTF-8."""
    name: Text | None = None
    """The title to use if the file has no title tag."""
    stamp: Text = ""
    """Any text that changes when the file does."""
    place: Place = Place()
    """Where the file lies on the caller's drives."""
    tag_encoding: Encoding | None = None
    """The code page of tags that are not marked as Unicode, such as `cp1251`."""
    cue_tracks: list[CueTrack] = Field(default=[], max_length=MAX_CUE_TRACKS)
    """The tracks of the file's cue sheet, in order. Each is a song that lasts until the next."""
    chapters: bool = False
    """Whether each of the file's chapters becomes a song."""
    if_new: SongDetails = SongDetails()
    """Fields that take the place of the tags, if the song is new."""
    listed: SongDetails | None = None
    """The fields from the file's row in a manifest. They also change a song that is stored."""


class Memo(Record):
    """The state of a file when it was last read. It is meant for `earmark add`, and may change."""

    stamp: str
    """Any text that changes when the file does."""
    place: Place
    """Where the file lay."""
    tag_encoding: str | None
    """The code page that was named for the file's tags, if any."""
    tags: dict[str, Text]
    """The title, artist and album that the file gave."""
    is_titled: bool
    """Whether the title came from a tag, and not from the file's name."""
    listed: dict[str, Any]
    """The fields from the file's row in a manifest."""
    hashes_digest: str
    """A digest of the audio's hashes, which tells new audio from a mere change of tags."""
    other_tags: dict[str, Text] = Field(default={})
    """The file's other tags, such as `year` and `isrc`."""
    samples_per_second: int = 0
    """The sample rate times the number of channels."""
    band_levels_db: list[int] = Field(default=[], max_length=64)
    """The level of each band of 1 kHz in the middle of the file, if that was measured."""
    chapters: bool = False
    """Whether the file's chapters were taken as songs."""
    part_count: int = 1
    """The number of songs that the file was divided into, whether or not all were stored."""

    @property
    def real_tags(self) -> dict[str, str]:
        """The tags, without a title that only came from the file's name."""
        return {tag: text for tag, text in self.tags.items() if tag != "title" or self.is_titled}


class UploadFacts(Record):
    """What is known of the audio that a song was made from, when that came as no file on record."""

    name: Text | None = Field(examples=["Harbour Lights.flac"])
    """The name that the audio came under, if any. Null for a key that may not write."""
    format: Text | None = Field(examples=["flac"])
    """The audio's format."""
    bit_rate: int | None = Field(examples=[912000])
    """The bit rate, in bits a second."""
    size_bytes: int = Field(examples=[24213600])
    """The size of the audio, in bytes."""
    samples_per_second: int = 0
    """The sample rate times the number of channels."""
    band_levels_db: list[int] = Field(default=[], max_length=64)
    """The level of each band of 1 kHz in the middle of the audio, if that was measured."""


class FileFacts(Record):
    """The path, format and size of a file that a song came from."""

    path: PathText | None = Field(examples=["/music/Harbour Lights.flac"])
    """The file's path, or a `file:` URL if that is not UTF-8. Null for a key that may not write."""
    cue_track: int | None = Field(ge=0, le=MAX_CUE_TRACKS, examples=[None])
    """The song's number in the cue sheet, if the file holds a whole album."""
    format: Text | None = Field(examples=["flac"])
    """The file's audio format."""
    bit_rate: int | None = Field(examples=[912000])
    """The bit rate, in bits a second."""
    duration_seconds: float = Field(examples=[212.4])
    """The length of the song that came from the file, in seconds."""
    size_bytes: int = Field(examples=[24213600])
    """The size of the file, in bytes."""


class SongFile(FileFacts):
    """A file that a song came from, as `earmark add` remembers it."""

    id: Text
    """The id of this record, in hexadecimal."""
    song_id: int
    """The id of the song that the file holds."""
    audio_track: int | None
    """The number of the file's sound track that the song came from, if one was chosen."""
    sha256: Text
    """The SHA-256 by which the file's content is known."""
    replaced: bool
    """Whether other audio has taken the file's path since it was read."""
    memo: Memo
    """The state of the file when it was last read."""


class _Identified(Input):
    id: str = Field(pattern="^[0-9a-f]{1,32}$")


def checked_file_id(file_id: str) -> str:
    """Return a file's id, or raise `InvalidInputError` if it is not a valid one."""
    return _Identified.of(id=file_id).id


class FileQuery(Input):
    """A request for one page of a collection's files."""

    song_id: int | None = Field(default=None, ge=0, lt=2**63)
    """List only the files of the song with this id."""
    limit: PageSize = DEFAULT_PAGE_SIZE
    """The greatest number of items on a page."""
    cursor: str | None = Field(default=None, pattern="^[0-9a-f]{0,32}$")
    """The `next_cursor` of the previous page."""


class FilePage(Record):
    """One page of a collection's files."""

    items: list[SongFile]
    """The files, in order of id."""
    next_cursor: str | None
    """The value to pass as `cursor` for the next page. Null on the last page."""


class Filed(Record):
    """One song of a file that was added, and what happened to it."""

    outcome: Literal["added", "updated", "linked", "unchanged"]
    """What adding the file did. It is `linked` when the file is new and its song is not."""
    song: Song


class VisitReport(Record):
    """The result of adding one file, which may hold several songs."""

    songs: list[Filed]
    """The file's songs, each with its outcome."""
    failures: list[str]
    """The error for each track that could not be stored."""
    warnings: list[str]
    """Any warnings about the file, such as that the code page of its tags is unclear."""
