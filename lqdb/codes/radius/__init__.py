"""This package finds the generalized covering radius R_t exactly where that is in reach, and otherwise bounds it."""
