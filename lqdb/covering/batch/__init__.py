"""A batch on its way from queries to plans and counts."""
