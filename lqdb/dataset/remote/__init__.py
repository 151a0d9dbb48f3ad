"""Encoding and answering on Dask workers."""
