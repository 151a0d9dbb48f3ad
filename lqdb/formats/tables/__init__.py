"""Tables of every other kind, and what all tables share: headers, names and rows."""
