"""This package computes with exact integers and decimals, for datasets of ordinary numbers."""
