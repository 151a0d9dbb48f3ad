"""This package does the work of `lqdb demo`."""
