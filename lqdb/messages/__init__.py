"""What lqdb tells whoever is watching: progress, notes, and options as their reader would type them."""
