"""The database, which is the only truth: its tables and every SQL statement.

It does no decoding and no searching, and does not know that there is an index.
"""

# Whoever takes the schema must get all of its tables.
from earmark.store import log_tables as log_tables
