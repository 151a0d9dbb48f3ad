"""This package turns the entries of a table into symbols and numbers."""
