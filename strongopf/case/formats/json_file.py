"""Cases as JSON: MATPOWER's fields with each table as a list of rows, and the way in to PowerModels'.

JSON has no infinity, so "Inf", "-Inf" and "NaN" are strings. A cell array is {"cell": rows}.
"""

import json
from collections import Counter
from math import isfinite
from typing import Any

import numpy as np

from strongopf.case.formats.matlab.values import Value, is_cell
from strongopf.case.formats.matpower.structs import case_from_struct
from strongopf.case.formats.powermodels import read_powermodels
from strongopf.case.max_sizes import MAX_NESTING
from strongopf.case.model import Case
from strongopf.errors import CaseError

FORMAT = "strongopf case 2"
#: Version 2 added fields that change the problem, which a reader of version 1 would pass over.
_READABLE = ("strongopf case 1", FORMAT)
_SPELLINGS = {"Inf": np.inf, "-Inf": -np.inf, "NaN": np.nan, None: np.nan}


def read_json(text: str, *, source: str, **details: Any) -> Case:
    """The case in a JSON text. `details` are further fields of the Case."""
    data = parse_json(text, source)
    if "lower_bound" in data or "multipliers" in data:
        raise CaseError(f"{source}: is a result or a certificate, not a case; --out writes a solved case")
    if isinstance(data.get("bus"), dict) or "nw" in data:
        return read_powermodels(data, source=source, **details)
    if (found := data.pop("format", FORMAT)) not in _READABLE:
        raise CaseError(f"{source}: has format {found!r}, not {FORMAT!r}; is it a case, from this version?")
    header = str(data.pop("header", ""))
    struct = {name: _decode(value) for name, value in data.items()}
    return case_from_struct(struct, source=source, header=header, **details)


def write_json(fields: dict[str, Value], header: str) -> str:
    """One line for each field, and for each row of a table."""
    lines = []
    for name, value in {"format": FORMAT, "header": header, **fields}.items():
        plain = _encode(value)
        if isinstance(plain, list) and plain:
            text = "[\n  " + ",\n  ".join(map(json.dumps, plain)) + "\n ]"
        else:
            text = json.dumps(plain)
        lines.append(f" {json.dumps(name)}: {text}")
    return "{\n" + ",\n".join(lines) + "\n}\n"


def parse_json(text: str, source: str) -> dict[str, Any]:
    """A JSON object with no repeated key and no deep nesting. Every number becomes a float."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(mapping := dict(pairs)) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise CaseError(f"{source}: the key {key!r} occurs twice in one object; rename or remove one")
        return mapping

    too_deep = CaseError(f"{source}: is nested beyond the limit of {MAX_NESTING} levels; is it a case?")
    try:
        data = json.loads(text, object_pairs_hook=unique, parse_int=float)
    except json.JSONDecodeError as cause:
        ending = "it seems to be cut off" if not text[cause.pos :].strip() else "correct it there"
        raise CaseError(f"{source}:{cause.lineno}: is not valid JSON ({cause.msg}); {ending}") from None
    except RecursionError:
        raise too_deep from None
    if not isinstance(data, dict):
        raise CaseError(f"{source}: is not a JSON object with bus, gen and branch; is it a case?")
    level: list[Any] = [data]
    for _ in range(MAX_NESTING):
        children = (each.values() if isinstance(each, dict) else each for each in level)
        level = [child for group in children for child in group if isinstance(child, dict | list)]
    if level:
        raise too_deep
    return data


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        rows = value.get("cell")
        if len(value) == 1 and _is_table(rows):
            cells = np.fromiter((_decode(item) for row in value["cell"] for item in row), dtype=object)
            return cells.reshape(len(value["cell"]), -1 if cells.size else 0)
        return {name: _decode(item) for name, item in value.items()}
    if not isinstance(value, list):
        return value
    if _is_table(value):
        numbers = [[_SPELLINGS.get(x, x) if isinstance(x, str | None) else x for x in row] for row in value]
        if all(isinstance(x, float) for row in numbers for x in row):
            return np.array(numbers, ndmin=2) if numbers else np.zeros((0, 0))
    return value


def _is_table(rows: Any) -> bool:
    return isinstance(rows, list) and all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)


def _encode(value: Value) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        return {name: _encode(item) for name, item in value.items()}
    if not value.size:
        return {"cell": []} if is_cell(value) else []
    if is_cell(value):
        return {"cell": [[_encode(item) for item in row] for row in value]}
    if value.size == 1 and isfinite(value.item()):
        return value.item()
    return [[x if isfinite(x) else _spell(x) for x in row] for row in value.tolist()]


def _spell(x: float) -> str:
    return "Inf" if x > 0 else "-Inf" if x < 0 else "NaN"
