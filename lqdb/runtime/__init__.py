"""This package deals with the machine that lqdb runs on: compiling, threads, forks, syncing, paths, DuckDB and Dask."""
