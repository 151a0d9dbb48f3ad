"""`lqdb demo`."""
