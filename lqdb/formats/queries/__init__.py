"""This package reads files of queries: dense rows, sparse rows, and lists of record numbers."""
