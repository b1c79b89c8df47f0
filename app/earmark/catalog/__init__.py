"""`Catalog`, the handles on collections and keys, and a file for each job behind them.

It checks what callers give, puts the lower layers to work, and turns their results into models. It
holds no SQL, and knows nothing of HTTP or terminals.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from earmark.catalog.catalog import Catalog

__all__ = ["Catalog"]


def __getattr__(name: str) -> object:
    # Imported on first use, so that a job which needs little can start without the rest.
    if name != "Catalog":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from earmark.catalog.catalog import Catalog

    return Catalog
