"""The options and reports of work on a whole catalogue: statistics, export, import and check."""

from typing import Any

from pydantic import Field

from earmark.models.base import Input, Record

SONG_COUNT_HEADER = "X-Earmark-Songs"


class ExportOptions(Input):
    """The options for exporting a catalogue."""

    all_collections: bool = False
    """Include every collection, with its name, limit and keys. This needs an admin key."""


class ImportOptions(ExportOptions):
    """The options for importing an export."""

    skip_conflicts: bool = False
    """Leave out songs that contradict stored ones."""


class CheckOptions(Input):
    """The options for checking a catalogue for faults."""

    repair: bool = False
    """Rebuild faulty index files, forget lost pieces of kept audio, and delete stray ones."""


class Stats(Record):
    """The size of a collection, and how its catalogue is set up."""

    song_count: int = Field(examples=[122])
    """The number of songs."""
    hash_count: int = Field(examples=[2304000])
    """The number of hashes in all the songs' fingerprints."""
    duration_seconds: float = Field(examples=[26280.0])
    """The total length of the songs, in seconds."""
    database: str = Field(examples=["sqlite"])
    """The kind of database: `sqlite` or `postgresql`."""
    parameters: dict[str, Any] = Field(examples=[{"preset": "default", "sample_rate": 8000}])
    """The fingerprint parameters that the catalogue was made with."""


class ImportReport(Record):
    """What an import added, and what it left out."""

    added: int
    """The number of songs that were added."""
    already_stored: int
    """The number of songs that were stored already."""
    conflicts: list[str]
    """The reason for each song that was left out because it contradicts a stored one."""
    plays_added: int = 0
    """The number of plays that were added to the log."""
    keys_added: int = 0
    """The number of API keys that were added."""
    other_collections: list[str] = Field(default=[])
    """The names of the collections in the file that were not asked for."""


class CheckReport(Record):
    """The result of checking a catalogue for faults."""

    faults: list[str]
    """The faults that remain. Empty if all is well."""
    repaired: list[str]
    """The faults that were repaired."""
