"""Settings, read from `EARMARK_*` environment variables."""

from pathlib import Path
from typing import Any, Literal

import platformdirs
from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from earmark.errors import InvalidInputError

Preset = Literal["default", "classic"]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="EARMARK_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("earmark", False))
    database_url: str | None = Field(None, repr=False)
    preset: Preset | None = None
    max_upload_mb: float = Field(4096, gt=0, allow_inf_nan=False)


def load_settings(**overrides: Any) -> Settings:
    """The environment's settings, under those of `overrides` that are not None."""
    try:
        return Settings(**{name: value for name, value in overrides.items() if value is not None})
    except ValidationError as error:
        faults = (f"EARMARK_{str(e['loc'][0]).upper()}: {e['msg']}." for e in error.errors())
        raise InvalidInputError(" ".join(faults)) from None
