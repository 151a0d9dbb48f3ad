"""This package writes lqdb's output files."""
