"""What goes in and comes out, a file for each subject. The API and `--json` show these as they are.

Pydantic only: no arrays, no database and no files.
"""
