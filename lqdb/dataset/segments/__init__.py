"""Cells in files that never change."""
