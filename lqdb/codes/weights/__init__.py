"""This package finds generalized Hamming weights, and chains that attain them."""
