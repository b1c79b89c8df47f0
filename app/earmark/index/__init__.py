"""The inverted index from hashes to where they occur: a memory-mapped cache of the database.

The package reads the change log and never writes to the database. It does not judge matches.
"""
