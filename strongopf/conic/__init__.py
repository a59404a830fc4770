"""Cone programs, the solvers behind one call, and bounds proved by weak duality. No power systems here."""

from strongopf.conic.duality import proved_bound, proves_infeasible
from strongopf.conic.program import Block, Cone, ConeProgram, Entries, StandardForm
from strongopf.conic.solve import SOLVERS, Settings, Solution, solve

__all__ = [
    "SOLVERS",
    "Block",
    "Cone",
    "ConeProgram",
    "Entries",
    "Settings",
    "Solution",
    "StandardForm",
    "proved_bound",
    "proves_infeasible",
    "solve",
]
