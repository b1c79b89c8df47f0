"""What all models share: inputs are checked, and records are frozen."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from earmark.errors import InvalidInputError
from earmark.support.text import storable

MAX_TEXT_LENGTH = 1000
Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH), AfterValidator(storable)]


class Input(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    @classmethod
    def checked(cls, fields: Mapping[str, Any]) -> Self:
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise InvalidInputError(describe_faults(error.errors())) from None

    @classmethod
    def of(cls, **fields: Any) -> Self:
        return cls.checked(fields)


class AudioOptions(Input):
    audio_track: int | None = Field(default=None, ge=1, le=1000)
    """Which of the file's sound tracks to read, from 1. By default, its main one."""


class Record(BaseModel):
    # A field that is added after a release needs a default, so that saved replies still load.
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


def describe_faults(faults: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's complaints as sentences, without the values, which may be huge."""
    return " ".join(
        storable(f"{fault['loc'][-1] if fault['loc'] else 'input'}: ")
        + fault["msg"].removeprefix("Value error, ")
        + "."
        for fault in faults
    )
