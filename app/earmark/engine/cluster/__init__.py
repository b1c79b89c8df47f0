"""The same ingest and index code, run on the workers of a Dask cluster.

It has no rules of its own for searching, so its answers are a single machine's.
"""
