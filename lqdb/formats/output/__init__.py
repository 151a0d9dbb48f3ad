"""Files that lqdb writes."""
