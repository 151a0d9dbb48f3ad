"""This package defines what a dataset keeps in its store: its layout, its state, and cells as rows."""
