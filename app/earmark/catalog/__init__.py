"""`Catalog`, and the jobs behind it."""

from earmark.catalog.catalog import Catalog, SongFields

__all__ = ["Catalog", "SongFields"]
