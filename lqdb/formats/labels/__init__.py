"""Tables of labels, and the queries that SQL conditions and groups make of them."""
