"""Hashes to the places where they occur: a memory-mapped cache of the database."""
