"""What `idx_bus`, its kin and `define_constants` give: columns counted from 1, in MATPOWER's order."""

from strongopf.case.columns import NAMES


def _numbered(table: str, *spans: tuple[int, int]) -> dict[str, int]:
    return {NAMES[table][n - 1]: n for first, last in spans for n in range(first, last + 1)}


# The columns of a change table, and the codes in them, in the order in which idx_ct returns them.
_CHANGE_TABLE = {
    f"CT_{name}": value
    for name, value in {
        **{"LABEL": 1, "PROB": 2, "TABLE": 3, "TBUS": 1, "TGEN": 2, "TBRCH": 3},
        **{"TAREABUS": 4, "TAREAGEN": 5, "TAREABRCH": 6, "ROW": 4, "COL": 5, "CHGTYPE": 6},
        **{"REP": 1, "REL": 2, "ADD": 3, "NEWVAL": 7, "TLOAD": 7, "TAREALOAD": 8},
        **{"LOAD_ALL_PQ": 1, "LOAD_FIX_PQ": 2, "LOAD_DIS_PQ": 3, "LOAD_ALL_P": 4, "LOAD_FIX_P": 5},
        **{"LOAD_DIS_P": 6, "TGENCOST": 9, "TAREAGENCOST": 10, "MODCOST_F": -1, "MODCOST_X": -2},
    }.items()
}
# idx_gen and idx_brch return the columns of version 1 first, results included.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4} | _numbered("bus", (1, 17)),
    "idx_gen": _numbered("gen", (1, 10), (22, 25), (11, 21)),
    "idx_brch": _numbered("branch", (1, 11), (14, 19), (12, 13), (20, 21)),
    "idx_cost": {"PW_LINEAR": 1, "POLYNOMIAL": 2} | _numbered("gencost", (1, 5)),
    "idx_ct": _CHANGE_TABLE,
}
DC_LINE_COLUMNS = _numbered("dcline", (1, 23))
"""The struct that `idx_dcline` returns."""
