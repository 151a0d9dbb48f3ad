"""The access log: a DuckDB file with a row for every batch and every write."""
