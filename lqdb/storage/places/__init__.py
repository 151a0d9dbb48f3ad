"""A place is where segments lie: a folder, memory or an object store."""
