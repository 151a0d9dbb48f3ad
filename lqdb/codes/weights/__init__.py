"""Generalized Hamming weights, and chains that attain them."""
