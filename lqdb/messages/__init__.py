"""This package words what lqdb tells whoever is watching: progress, notes, and options as they would be typed."""
