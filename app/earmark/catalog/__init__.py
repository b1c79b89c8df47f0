"""`Catalog`, the handles on collections and keys, and a file for each job behind them.

It checks what callers give, puts the rooms below to work, and turns their results into models. It
holds no SQL, and knows nothing of HTTP or terminals.
"""

from earmark.catalog.catalog import Catalog

__all__ = ["Catalog"]
