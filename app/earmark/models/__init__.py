"""The models of what goes in and comes out, in one file for each subject.

The API and `--json` show them as they are. They use only Pydantic: no arrays, no database and no
files.
"""
