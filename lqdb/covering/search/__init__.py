"""These planners try many information sets, and keep the best."""
