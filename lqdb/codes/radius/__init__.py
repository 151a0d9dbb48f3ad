"""The generalized covering radius R_t: exact where that is in reach, and otherwise bounded."""
