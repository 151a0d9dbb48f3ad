"""This package reads a code's matrix, as other programs print or save it."""
