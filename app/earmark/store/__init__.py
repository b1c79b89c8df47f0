"""The database, which is the only source of truth: its tables and every SQL statement.

This package does no decoding and no searching, and does not know that there is an index.
"""

# Importing this adds the log's tables to the schema, so that the schema is always complete.
from earmark.store import log_tables as log_tables
