"""Plans for datasets of ordinary numbers."""
