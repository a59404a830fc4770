"""What `idx_bus`, its kin and `define_constants` give: columns counted from 1, in MATPOWER's order."""

from strongopf.case.columns import NAMES


def _numbered(table: str, *spans: tuple[int, int]) -> dict[str, int]:
    return {NAMES[table][n - 1]: n for first, last in spans for n in range(first, last + 1)}


# idx_gen and idx_brch return the columns of version 1 first, results included.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4} | _numbered("bus", (1, 17)),
    "idx_gen": _numbered("gen", (1, 10), (22, 25), (11, 21)),
    "idx_brch": _numbered("branch", (1, 11), (14, 19), (12, 13), (20, 21)),
    "idx_cost": {"PW_LINEAR": 1, "POLYNOMIAL": 2} | _numbered("gencost", (1, 5)),
}
DC_LINE_COLUMNS = _numbered("dcline", (1, 23))
"""The struct that `idx_dcline` returns."""
