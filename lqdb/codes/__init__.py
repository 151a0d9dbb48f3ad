"""Linear codes: their families, chains, weights, radii and bounds."""
