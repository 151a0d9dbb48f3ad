"""This package encodes records and answers batches on Dask workers."""
