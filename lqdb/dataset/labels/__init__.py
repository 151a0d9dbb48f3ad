"""A dataset's labels, its key and its order: how they are stored, changed and asked about."""
