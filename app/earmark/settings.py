"""Settings, read from `EARMARK_*` environment variables."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import platformdirs
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    IPvAnyNetwork,
    SecretStr,
    ValidationError,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from earmark.errors import InvalidInputError
from earmark.support.cores import usable_cores

Preset = Literal["default", "classic"]


def _split(value: object) -> object:
    """Split a comma-separated string into its items. Any other value passes unchanged."""
    if not isinstance(value, str):
        return value
    if not (items := [item.strip() for item in value.split(",") if item.strip()]):
        raise ValueError("lists nothing; leave it unset if that is meant")
    return items


def _path_prefix(path: str) -> str:
    """Return a URL path with one leading slash and no trailing one. The root becomes empty."""
    names = [name for name in path.split("/") if name]
    if not all(re.fullmatch(r"[\w~-][\w.~-]*", name, re.ASCII) for name in names):
        raise ValueError("must be a plain path, such as /earmark")
    return "".join(f"/{name}" for name in names)


_ENDPOINT = re.compile(r"https?://([\w.-]+|\[[0-9a-f:.]+\])(:[0-9]{1,5})?(/[!-~]*)?", re.A | re.I)
# These go into the headers of each request to S3.
_S3_HEADER_VARIABLES = (
    *("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "AWS_TOKEN"),
    *("AWS_REGION", "AWS_DEFAULT_REGION"),
)


def _folder_or_bucket(place: str) -> str:
    if "://" in place and not re.match(r"s3://[A-Za-z0-9._-]+(/|\Z)", place):
        raise ValueError("must be a folder, or s3://bucket/prefix")
    return place


Item = TypeVar("Item")
CommaSeparated = Annotated[tuple[Item, ...], NoDecode, BeforeValidator(_split)]
Site = Annotated[str, BeforeValidator(lambda site: site.lower().rstrip("/"))]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Count = Annotated[int, Field(gt=0)]


class Settings(BaseSettings):
    """The settings of a catalogue and its server. docs/settings.md explains each one."""

    model_config = SettingsConfigDict(env_prefix="EARMARK_", env_ignore_empty=True, frozen=True)

    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("earmark", False))
    database_url: str | None = Field(default=None, repr=False)
    database_connections: Count = 4
    database_timeout_seconds: float = Field(default=10, ge=2, le=86_400)
    audio_store: Annotated[str, AfterValidator(_folder_or_bucket)] = ""
    preset: Preset | None = None
    cores: int = Field(default_factory=usable_cores, gt=0)
    root_path: Annotated[str, AfterValidator(_path_prefix)] = ""

    cluster: str | None = None
    cluster_shards: Count = Field(default=6, le=4096)
    cluster_copies: Count = Field(default=1, le=16)
    cluster_wait_seconds: Positive = 10

    api_keys: CommaSeparated[SecretStr] = ()
    read_api_keys: CommaSeparated[SecretStr] = ()
    allow_open_access: bool = False
    allowed_hosts: CommaSeparated[Site] = ()
    cors_origins: CommaSeparated[Site] = ()
    allowed_networks: CommaSeparated[IPvAnyNetwork] = ()

    max_upload_mb: Positive = 8192
    max_song_hours: Positive = 6
    max_scan_hours: Positive = 48
    max_channels: Count = 64
    max_sample_rate: Count = 768_000
    max_metadata_kb: Count = Field(default=64, le=4096)
    max_metadata_depth: Count = Field(default=32, le=100)
    max_streams: int = Field(default=100, ge=0)
    max_keep_days: float = Field(default=90, ge=0, le=36_500)
    max_sockets: Count = 32
    max_queued: int = Field(default=64, ge=0)
    decoder_timeout_seconds: Positive = 60

    @field_validator("audio_store")
    @classmethod
    def _check_s3_variables(cls, place: str) -> str:
        """Refuse at the start what S3's client would only fail on later, and without saying why."""
        for name, value in os.environ.items() if place.startswith("s3://") else ():
            if name.upper().startswith("AWS_ENDPOINT") and not _ENDPOINT.fullmatch(value):
                raise ValueError(f"needs {name} as a whole address, such as https://s3.example")
            if name.upper() in _S3_HEADER_VARIABLES and not re.fullmatch(r"[!-~]*", value):
                raise ValueError(f"needs {name} without spaces, line breaks or accents")
        return place

    @property
    def data_folder(self) -> Path:
        """Return `data_dir` as an absolute path."""
        try:
            return self.data_dir.expanduser().absolute()
        except RuntimeError:
            raise InvalidInputError("The user has no home folder. Set EARMARK_DATA_DIR.") from None

    @property
    def audio_place(self) -> Path | str:
        """Return where kept audio is stored: a folder, or an address on S3."""
        if self.audio_store.startswith("s3://"):
            return self.audio_store
        if self.audio_store:
            return Path(self.audio_store).expanduser().absolute()
        return self.data_folder / "audio"

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_api_keys)

    @property
    def max_field_bytes(self) -> int:
        """Return a field's size limit, which fits the largest metadata even if all is escaped."""
        return 2**20 + 6 * 1024 * self.max_metadata_kb


class CallerSettings(BaseSettings):
    """The collection, server and key that commands use. A server reads none of these."""

    model_config = Settings.model_config

    collection: str | None = None
    server: str | None = Field(default=None, repr=False)
    key: str | None = Field(default=None, repr=False)


def load_settings(**overrides: Any) -> Settings:
    """Read the settings from the environment. Each override that is not None takes precedence."""
    try:
        return Settings(**{name: value for name, value in overrides.items() if value is not None})
    except ValidationError as error:
        faults = (
            f"EARMARK_{str(fault['loc'][0]).upper()}: {_cause(fault['msg'])}."
            for fault in error.errors()
        )
        raise InvalidInputError(" ".join(faults)) from None


def _cause(message: str) -> str:
    return message.removeprefix("Value error, ")
