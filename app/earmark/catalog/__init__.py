"""`Catalog`, and its small handles.

It checks what callers give, and hands the work on. It knows nothing of SQL, HTTP or terminals.
"""

from earmark.catalog.catalog import Catalog

__all__ = ["Catalog"]
