"""Ranges of the variables, true at every feasible point."""
