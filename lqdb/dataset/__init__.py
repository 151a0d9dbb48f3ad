"""How records lie in a cell store: layout, checksums, writes and repair."""
