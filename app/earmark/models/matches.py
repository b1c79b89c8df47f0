"""The options and results of identifying a clip."""

from typing import Annotated, Literal

from pydantic import Field

from earmark.models.base import AudioOptions, Record
from earmark.models.songs import Song

DEFAULT_MIN_CONFIDENCE = 0.999
"""About one unknown clip in a thousand gets a match at this confidence."""
PASS_COUNT = 3
"""The passes of a full search: for clean clips, noisy ones, and those of another speed or pitch."""
MAX_CHANGE = 0.35
"""The largest change of speed, tempo or pitch that can be searched, as a share: 35%."""

Change = Annotated[
    float,
    Field(
        ge=0, le=MAX_CHANGE, description="The largest change of speed, tempo or pitch to search."
    ),
]


class SearchOptions(AudioOptions):
    """The options for identifying a clip."""

    min_confidence: float = Field(default=DEFAULT_MIN_CONFIDENCE, ge=0, le=1)
    """The confidence that a match needs, from 0 to 1.

    About `1 - min_confidence` of unknown clips get a match all the same.
    """
    passes: int = Field(default=PASS_COUNT, ge=1, le=PASS_COUNT)
    """How many passes to search with.

    1 finds clean clips, 2 also noisy ones, and 3 also those of another speed or pitch.
    """
    max_change: Change = MAX_CHANGE


class Match(Record):
    """A stored song that was found in a clip."""

    song: Song
    """The song that was found."""
    offset_seconds: float = Field(examples=[61.25])
    """Where the clip starts in the song, in seconds. Negative if it starts before the song."""
    confidence: float = Field(ge=0, le=1, examples=[0.9999])
    """How unlikely it is that audio from outside the catalogue would do as well, from 0 to 1."""
    score: float = Field(examples=[24.6])
    """How strongly the song's peaks show in the clip. It grows with the clip's length."""
    fidelity: float = Field(default=0, ge=0, le=1, examples=[0.78])
    """The share of the song's peaks in the clip that were heard: low in noise or under talk."""
    votes: int = Field(examples=[153])
    """The number of hashes that agree on the song and the offset."""
    tempo_ratio: float = Field(examples=[1.0])
    """The clip's tempo relative to the song: 1.04 if the clip is 4% faster."""
    pitch_ratio: float = Field(examples=[1.0])
    """The clip's pitch relative to the song: 1.04 if the clip is 4% higher."""
    exact: bool | None = Field(default=None, examples=[True])
    """Whether the song's sound was heard throughout the clip.

    False for a related track that shares loops with the song, and also in noise or under talk. Null
    in `listen`, where the `end` event has it.
    """


Reason = Literal["silent", "too_short", "empty_catalog", "unknown"]


class Identification(Record):
    """The result of identifying a clip."""

    match: Match | None
    """The song that accounts for most of the clip. Null if none was found."""
    alternatives: list[Match] = Field(examples=[[]])
    """Other songs that are in the clip too, or that share its audio; the best first."""
    duration_seconds: float = Field(examples=[5.0])
    """The length of the clip, in seconds."""
    reason: Reason | None = Field(examples=[None])
    """Why `match` is null."""
    warnings: list[str] = Field(examples=[[]])
    """What was wrong with the file, if only a part of it was searched."""
