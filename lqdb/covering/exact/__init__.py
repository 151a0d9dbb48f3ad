"""The planner `exact` reads the fewest cells possible."""
