"""A sweep simulates batches, with the real planners and no data."""
