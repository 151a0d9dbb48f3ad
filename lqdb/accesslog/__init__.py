"""The access log is a DuckDB file with a row for every batch and every write."""
