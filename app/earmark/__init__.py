"""Earmark names a song, and the place in it, from a short clip.

>>> from earmark import Catalog
>>> with Catalog.open("sqlite:///music.db") as catalog:
...     catalog.add("song.mp3", artist="The Band")
...     match = catalog.identify("clip.m4a").match
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from earmark.catalog import Catalog
    from earmark.client import Client
    from earmark.errors import EarmarkError
    from earmark.models.analysis import Analysis, Note, Notes
    from earmark.models.matches import Identification, Match
    from earmark.models.scans import Scan, Segment
    from earmark.models.songs import Song
    from earmark.similarity.duplicates.recordings import compare
    from earmark.similarity.repeats.files import repeats

__all__ = [
    "Analysis",
    "Catalog",
    "Client",
    "EarmarkError",
    "Identification",
    "Match",
    "Note",
    "Notes",
    "Scan",
    "Segment",
    "Song",
    "compare",
    "repeats",
]
__version__ = "0.1.0"

_MODULES = {
    **dict.fromkeys(["Analysis", "Note", "Notes"], "models.analysis"),
    **dict.fromkeys(["Identification", "Match"], "models.matches"),
    **dict.fromkeys(["Scan", "Segment"], "models.scans"),
    "Catalog": "catalog",
    "Client": "client",
    "EarmarkError": "errors",
    "Song": "models.songs",
    "compare": "similarity.duplicates.recordings",
    "repeats": "similarity.repeats.files",
}


def __getattr__(name: str) -> object:
    # Imported on first use, so that `earmark --help` does not wait for NumPy and SQLAlchemy.
    if name not in __all__:
        raise AttributeError(f"module 'earmark' has no attribute {name!r}")
    return getattr(import_module(f"earmark.{_MODULES[name]}"), name)
