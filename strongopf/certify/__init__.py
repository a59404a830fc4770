"""From multipliers to a proved bound. Nothing here imports a solver.

The proof is `lagrangian.py` and `definite.py`. `repair.py` only searches for better multipliers, which
are then checked like any others.
"""
