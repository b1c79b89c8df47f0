"""The same store and index code, run on the workers of a Dask cluster."""
