"""This package defines linear codes, with their families, chains, weights, radii and bounds."""
