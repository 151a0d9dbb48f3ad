"""Work on a whole dataset: compacting, verifying, exporting, and removing files."""
