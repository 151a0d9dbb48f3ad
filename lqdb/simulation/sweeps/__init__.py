"""Simulated batches, with the real planners and no data."""
