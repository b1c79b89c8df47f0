"""Reports on a whole catalogue."""

from typing import Any

from pydantic import Field

from earmark.models.base import Input, Record

SONG_COUNT_HEADER = "X-Earmark-Songs"


class ExportOptions(Input):
    all_collections: bool = False
    """Every collection, with its name, limit and keys. It takes an administering key."""


class ImportOptions(ExportOptions):
    skip_conflicts: bool = False
    """Leave out songs that contradict stored ones."""


class CheckOptions(Input):
    repair: bool = False
    """Rebuild faulty index files."""


class Stats(Record):
    song_count: int = Field(examples=[122])
    hash_count: int = Field(examples=[2304000])
    duration_seconds: float = Field(examples=[26280.0])
    database: str = Field(examples=["sqlite"])
    parameters: dict[str, Any] = Field(examples=[{"preset": "default", "sample_rate": 8000}])
    """The fingerprint parameters that the catalogue was made with."""


class ImportReport(Record):
    added: int
    already_stored: int
    conflicts: list[str]
    """Why each of the others was left out."""
    plays_added: int = 0
    keys_added: int = 0
    other_collections: list[str] = Field(default=[])
    """Those in the file that were not asked for."""


class CheckReport(Record):
    faults: list[str]
    """What is wrong now. Empty if all is well."""
    repaired: list[str]
