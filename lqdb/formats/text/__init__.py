"""This package reads delimited text: its encoding, its dialect and its rows."""
