"""This package plans under a tree code, for any weights and any t."""
