"""A code's matrix, as other programs print or save it."""
