"""`Catalog` and its handles, which carry out the methods of `interface/` on a database.

They hand the work on to the packages below, and know nothing of SQL, HTTP or terminals.
"""

from earmark.catalog.catalog import Catalog

__all__ = ["Catalog"]
