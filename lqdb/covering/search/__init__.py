"""Planners that try many information sets, and keep the best."""
