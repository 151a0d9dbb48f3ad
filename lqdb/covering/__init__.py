"""Planners: each finds codewords close to t words, and returns the *errors*, words less codewords."""
