"""Runs the ordinary ingest and index code on the workers of a Dask cluster.

The package has no search rules of its own, so its answers are those of a single machine.
"""
