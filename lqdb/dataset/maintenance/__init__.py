"""This package works on a whole dataset: it compacts, verifies and exports it, and widens its cells."""
