"""This package holds the built-in codes, one family a file."""
