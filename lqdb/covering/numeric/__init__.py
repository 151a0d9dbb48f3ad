"""This package plans for datasets of ordinary numbers."""
