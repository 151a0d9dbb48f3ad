"""This package writes and reads segments, the files of cells that never change."""
