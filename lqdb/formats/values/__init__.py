"""From the entries of a table to symbols and numbers."""
