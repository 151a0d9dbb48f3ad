"""This package reads tables of labels, and makes queries of them by SQL conditions and groups."""
