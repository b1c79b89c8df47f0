"""The base classes, field types and paging helpers that all models share."""

from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from earmark.errors import InvalidInputError
from earmark.support.near_misses import unknown_names
from earmark.support.text import storable

Item = TypeVar("Item")

MAX_TEXT_LENGTH = 1000
Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH), AfterValidator(storable)]

DEFAULT_PAGE_SIZE = 50
MAX_PAGE_SIZE = 1000
PageSize = Annotated[int, Field(ge=1, le=MAX_PAGE_SIZE)]
IdCursor = Annotated[str, Field(pattern=r"^[0-9]{0,19}$")]


def _in_utc(moment: datetime) -> datetime:
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError("is beyond the calendar") from None


Moment = Annotated[datetime, AfterValidator(_in_utc)]


class Input(BaseModel):
    """The base of what a caller sends. It is validated, and then cannot be changed."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    @classmethod
    def names(cls) -> set[str]:
        """Return the names under which the fields may be given."""
        aliases = (field.alias for field in cls.model_fields.values())
        return {*cls.model_fields, *filter(None, aliases)}

    @model_validator(mode="before")
    @classmethod
    def _explain_near_misses(cls, fields: object) -> object:
        """Say which field was meant, where one that is unknown is refused anyway."""
        if cls.model_config.get("extra") == "forbid" and isinstance(fields, Mapping):
            unknown_names(map(str, fields), cls.names())
        return fields

    @classmethod
    def checked(cls, fields: Mapping[str, Any]) -> Self:
        """Build the model from a mapping, or raise `InvalidInputError` with every fault."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InvalidInputError(describe_faults(error.errors())) from None

    @classmethod
    def of(cls, **fields: Any) -> Self:
        """Build the model from keywords, or raise `InvalidInputError` with every fault."""
        return cls.checked(fields)


class AudioOptions(Input):
    """The options of any call that reads an audio file."""

    audio_track: int | None = Field(default=None, ge=1, le=1000)
    """The number of the sound track to read, from 1. By default, the file's main track."""


class Record(BaseModel):
    """The base of what Earmark returns. It cannot be changed."""

    # A field that is added after a release needs a default, so that saved replies still load.
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


def paged(found: list[Item], limit: int, cursor_of: Callable[[Item], object]) -> dict[str, Any]:
    """Return a page's `items` and `next_cursor`, given a search for up to `limit + 1` items."""
    next_cursor = str(cursor_of(found[limit - 1])) if len(found) > limit else None
    return {"items": found[:limit], "next_cursor": next_cursor}


def every(page_after: Callable[..., Any], **options: Any) -> list[Any]:
    """Call a paged listing until its last page, and return the items of all pages."""
    found, cursor = [], None
    while True:
        page = page_after(**options, limit=MAX_PAGE_SIZE, cursor=cursor)
        found += page.items
        if not (cursor := page.next_cursor):
            return found


def describe_faults(faults: Iterable[Mapping[str, Any]]) -> str:
    """Return Pydantic's errors as sentences, without the faulty values, which may be huge."""
    return " ".join(map(_describe_fault, faults))


def _describe_fault(fault: Mapping[str, Any]) -> str:
    if isinstance(error := fault.get("ctx", {}).get("error"), InvalidInputError):
        return str(error)
    field = storable(str(fault["loc"][-1])) if fault["loc"] else "input"
    return f"{field}: {fault['msg'].removeprefix('Value error, ')}."
