"""Outages from a MATPOWER change table, such as `contab_ACTIVSg200.m`."""

import numpy as np

from strongopf._support.arrays import Floats
from strongopf._support.files import PathLike, decode_text, read_bytes
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.case.formats.matlab.constants import INDEX_FUNCTIONS
from strongopf.case.formats.matpower.m_reader import run_m
from strongopf.case.outages.model import Outage
from strongopf.errors import InputError

LARGEST_FILE = 2**26
_CT = INDEX_FUNCTIONS["idx_ct"]
#: For each table that can lose a row: its name, and its column of status, counted from 1.
_TABLES = {_CT["CT_TBRCH"]: ("branch", col.BR_STATUS + 1), _CT["CT_TGEN"]: ("gen", col.GEN_STATUS + 1)}


def read_contab(path: PathLike, case: Case, encoding: str | None = None) -> list[Outage]:
    """The rows with one label are one outage. Their probability plays no part."""
    text = decode_text(read_bytes(path, LARGEST_FILE), str(path), encoding).text
    outputs, workspace = run_m(text, str(path), InputError)
    names = [name for name in outputs[:1] or ("chgtab", "contab") if name in workspace.variables]
    table = workspace.variables[names[0]] if names else None
    if not (
        isinstance(table, np.ndarray) and table.dtype == float and table.shape[1:] == (7,) and len(table)
    ):
        raise InputError(
            f"{path}: does not give a change table: a matrix `chgtab` with the seven columns label,"
            " probability, table, row, column, type of change and new value"
        )
    lines, lost = workspace.row_lines(table), dict[float, dict[str, list[int]]]()
    for k, change in enumerate(table):
        try:
            name, row = _lost(change, case)
        except InputError as error:
            place = path if lines is None else f"{path}:{lines[k]}"
            raise InputError(f"{place}: row {k + 1} of the change table {error}") from None
        lost.setdefault(float(change[0]), {"branch": [], "gen": []})[name].append(row)
    return [
        Outage(f"contingency {label:.16g}", tuple(rows["branch"]), tuple(rows["gen"]))
        for label, rows in lost.items()
    ]


def _lost(change: Floats, case: Case) -> tuple[str, int]:
    label, _, table, row, column, kind, value = change.tolist()
    name, status = _TABLES.get(table, ("", 0))
    if not np.isfinite(label):
        raise InputError("has no label; give it a number")
    if not (name and column == status and kind in (_CT["CT_REP"], _CT["CT_REL"]) and value == 0):
        raise InputError("is not an outage; only a BR_STATUS or a GEN_STATUS that is set to 0 can be used")
    count, noun = len(getattr(case, name)), "generator" if name == "gen" else name
    if not (1 <= row <= count and row.is_integer()):
        raise InputError(f"names {noun} {row:g}; those of {case.source} are 1 to {count}")
    return name, int(row) - 1
