"""The built-in codes, one family a file."""
