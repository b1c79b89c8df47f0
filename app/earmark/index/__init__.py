"""Hashes to the places where they occur: a memory-mapped cache of the database.

It reads the change log and never writes to the database. It judges no match.
"""
