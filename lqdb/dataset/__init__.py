"""This package keeps records in a cell store, and handles their layout, checksums, writes and repair."""
