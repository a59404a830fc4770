"""pandapower's networks in, and their results back out."""
