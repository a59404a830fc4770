"""A case as MATLAB values, ready for any of the writers."""

import logging
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from strongopf.case.formats.matlab.values import Value
from strongopf.case.formats.matpower.own_fields import own_fields
from strongopf.case.max_sizes import MAX_NESTING
from strongopf.case.model import Case

_log = logging.getLogger("strongopf.case")
_LONGEST_NAME = 63


def fields_of(case: Case, objective: float | None) -> dict[str, Value]:
    """Every field of the case. The cost is `f`, as in MATPOWER's results."""
    struct = case.to_dict() | own_fields(case)
    if objective is not None:
        struct["f"] = objective
    return _struct(struct, "mpc", 0)


def identifier(text: str, prefix: str) -> str:
    """The nearest name that MATLAB accepts."""
    name = re.sub(r"\W", "_", text, flags=re.ASCII)
    return (name if name[:1].isalpha() else prefix + name)[:_LONGEST_NAME]


def _struct(mapping: Mapping[Any, Any], path: str, depth: int) -> dict[str, Value]:
    struct: dict[str, Value] = {}
    for key, item in mapping.items():
        name = identifier(str(key), "x")
        while name in struct:
            name += "_"
        struct[name] = _value(item, f"{path}.{name}", depth + 1)
    return struct


def _value(item: Any, path: str, depth: int) -> Value:
    if isinstance(item, str):
        return item
    if depth < MAX_NESTING:
        if isinstance(item, Mapping):
            return _struct(item, path, depth)
        if hasattr(item, "toarray"):
            item = item.toarray()
        if isinstance(item, list | tuple) and any(isinstance(each, str | Mapping) for each in item):
            item = np.fromiter(item, dtype=object)
        try:
            array = np.asarray(item)
        except ValueError:
            array = np.fromiter(item, dtype=object)
        table = array.reshape(-1, 1) if array.ndim < 2 else array
        if table.ndim == 2 and table.dtype.kind in "fiub":
            return table.astype(np.float64)
        if table.ndim == 2 and array.ndim and table.dtype.kind in "OU":
            cells = (_value(each, path, depth + 1) for each in table.flat)
            return np.fromiter(cells, dtype=object, count=table.size).reshape(table.shape)
    _log.warning("%s is not text, real numbers, a cell array or a struct, and is written as []", path)
    return np.zeros((0, 0))
