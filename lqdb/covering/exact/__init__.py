"""The planner `exact`: the fewest cells possible."""
