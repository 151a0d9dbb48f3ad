"""This package stores, changes and queries a dataset's labels, its key and its order."""
