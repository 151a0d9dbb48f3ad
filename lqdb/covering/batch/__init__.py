"""This package takes a batch from queries to plans and counts."""
