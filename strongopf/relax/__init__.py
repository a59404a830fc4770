"""Convex relaxations: the classic SOCP, and one file for each family of constraints or cuts."""
