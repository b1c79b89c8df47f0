"""What a catalogue takes, and the rules that it must meet."""

import json
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from earmark.errors import InvalidInputError
from earmark.support.text import storable

DEFAULT_MIN_CONFIDENCE = 0.999
# A recording has many more chances than a clip to resemble a song.
DEFAULT_SCAN_CONFIDENCE = 0.9999
PASS_COUNT = 3
DEFAULT_PAGE_SIZE = 50
MAX_PAGE_SIZE = 1000
MAX_QUERY_LENGTH = 200
MAX_TEXT_LENGTH = 1000
# Postgres cannot index a key of more than about 2,700 bytes.
MAX_EXTERNAL_ID_LENGTH = 500


def _exact(key: str) -> str:
    if storable(key) != key:
        raise ValueError("must not hold a NUL")
    return key


def _plain_json(metadata: dict[str, Any]) -> dict[str, Any]:
    try:
        return dict(
            json.loads(json.dumps(metadata, allow_nan=False, ensure_ascii=False).encode("utf-8"))
        )
    except (TypeError, ValueError, RecursionError):
        raise ValueError("must hold only JSON values: no NaN and no broken Unicode") from None


PcmFormat = Literal["s16le", "f32le"]
Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH), AfterValidator(storable)]
Key = Annotated[str, Field(min_length=1, max_length=MAX_EXTERNAL_ID_LENGTH), AfterValidator(_exact)]


class Input(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    @classmethod
    def checked(cls, fields: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InvalidInputError(describe_faults(error.errors())) from None


class SongDetails(Input):
    """The fields of a song that you can set. Leave one out to keep it; null clears it."""

    model_config = ConfigDict(extra="forbid")

    title: Text | None = Field(default=None, examples=["Harbour Lights"])
    artist: Text | None = None
    album: Text | None = None
    external_id: Key | None = None
    """Your own unique key for the song."""
    metadata: Annotated[dict[str, Any], AfterValidator(_plain_json)] | None = None
    """Any JSON object, kept with the song."""

    def within(self, max_kb: int, max_depth: int) -> Self:
        """Raises if the metadata is larger or deeper than that."""
        if len(json.dumps(self.metadata, ensure_ascii=False).encode()) > 1024 * max_kb:
            raise InvalidInputError(f"metadata: is over {max_kb} kB. See EARMARK_MAX_METADATA_KB.")
        level: list[Any] = [self.metadata or {}]
        for _ in range(max_depth):
            children = (x.values() if isinstance(x, dict) else x for x in level)
            level = [x for values in children for x in values if isinstance(x, dict | list)]
        if level:
            raise InvalidInputError(
                f"metadata: is over {max_depth} levels deep. See EARMARK_MAX_METADATA_DEPTH."
            )
        return self


class SongQuery(Input):
    q: str | None = Field(default=None, max_length=MAX_QUERY_LENGTH)
    """Words that must all be in the title, artist, album or external id."""
    external_id: str | None = None
    limit: int = Field(default=DEFAULT_PAGE_SIZE, ge=1, le=MAX_PAGE_SIZE)
    cursor: str | None = Field(default=None, pattern=r"^[0-9]{0,19}$")
    """The `next_cursor` of the page before."""


class SearchOptions(Input):
    min_confidence: float = Field(default=DEFAULT_MIN_CONFIDENCE, ge=0, le=1)
    """About `1 - min_confidence` of unknown clips get a match all the same."""
    passes: int = Field(default=PASS_COUNT, ge=1, le=PASS_COUNT)
    """1 finds clean clips, 2 also noisy ones, 3 also those of another speed or pitch."""


class ScanOptions(Input):
    min_confidence: float = Field(default=DEFAULT_SCAN_CONFIDENCE, ge=0, le=1)
    """What a song must reach in some 12 s of the audio."""


class ListenOptions(ScanOptions):
    format: PcmFormat | None = None
    rate: int | None = None
    channels: int = 1

    @model_validator(mode="after")
    def _raw_samples_are_described(self) -> Self:
        if (self.format is None) != (self.rate is None):
            raise ValueError("raw samples need both format and rate; anything else, neither")
        return self


def describe_faults(faults: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's complaints as sentences, without the values, which may be huge."""
    return " ".join(
        storable(f"{fault['loc'][-1] if fault['loc'] else 'input'}: ")
        + fault["msg"].removeprefix("Value error, ")
        + "."
        for fault in faults
    )
