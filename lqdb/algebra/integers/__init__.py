"""Exact integers and decimals, for datasets of ordinary numbers."""
