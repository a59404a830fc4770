"""Reads a MATPOWER `.m` file."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from strongopf.case.formats.matlab.evaluation import Workspace
from strongopf.case.formats.matlab.statements import parse
from strongopf.case.formats.matlab.syntax import MatlabError
from strongopf.case.formats.matlab.values import is_cell
from strongopf.case.formats.matpower.structs import case_from_struct, struct_among
from strongopf.case.model import Case
from strongopf.case.table_input import TABLES
from strongopf.errors import CaseError, InputError

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_TOP_COMMENT = re.compile(r"\s*+(?:function\b[^\n]*+\s*+)?+((?:%(?![{}])[^\n]*+\n)*+)")


def read_m(text: str, *, source: str, **details: Any) -> Case:
    """The case that MATPOWER would get by running `text`. `details` are further fields of the Case."""
    outputs, workspace = run_m(text, source)
    struct = _returned(outputs, workspace.variables, source)
    lines = {name: rows for name in TABLES if (rows := workspace.row_lines(struct.get(name))) is not None}
    for name, rows in lines.items():
        if is_cell(struct[name]):
            line = next(
                (at for at, row in zip(rows, struct[name], strict=True) if str in map(type, row)), rows[0]
            )
            raise CaseError(
                f"{source}:{line}: the {name} table mixes text or cells with numbers; use numbers only"
            )
    top = _TOP_COMMENT.match(text)
    header = "\n".join(line[1:] for line in top[1].split("\n")[:-1]) if top else ""
    return case_from_struct(struct, source=source, lines=lines, header=header, **details)


def run_m(text: str, source: str, refusal: type[InputError] = CaseError) -> tuple[list[str], Workspace]:
    """The names that the file returns, and its variables."""
    workspace = Workspace()
    try:
        program = parse(text)
        # As in MATLAB, 1/0 is Inf and no event.
        with np.errstate(all="ignore"):
            workspace.run(program.body)
    except MatlabError as error:
        raise refusal(f"{source}:{error.line}: {error}") from None
    return program.outputs, workspace


def _returned(outputs: list[str], variables: Mapping[str, Any], source: str) -> Mapping[str, Any]:
    """The struct that a function returns. Version 1 returns its tables one by one, in a fixed order."""
    if not outputs:
        return struct_among(variables, source)
    first = variables.get(outputs[0])
    if isinstance(first, dict):
        return first
    if len(outputs) < 4:
        raise CaseError(
            f"{source}: the function returns `{outputs[0]}` but never makes it a struct; "
            "check that the first line and the tables use the same name, and that the file is whole"
        )
    fields = zip(_VERSION_1_OUTPUTS, outputs, strict=False)
    if len(outputs) == 5 and outputs[4] == "gencost":
        fields = zip((*_VERSION_1_OUTPUTS[:4], "gencost"), outputs, strict=True)
    return {field: variables[name] for field, name in fields if name in variables} | {"version": "1"}
