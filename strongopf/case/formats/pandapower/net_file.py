"""Reads a file of `pandapower.to_json` as data only.

`pandapower.from_json` imports the modules and builds the objects that a file names, so it is not used.
Here a table becomes a DataFrame of plain values, and any other object, such as a controller, becomes None.
"""

import json
from typing import Any

import numpy as np

from strongopf.case.formats.json_file import parse_json
from strongopf.case.formats.pandapower.convert import flags, require_pandapower
from strongopf.case.formats.pandapower.net import read_pandapower
from strongopf.case.model import Case
from strongopf.errors import CaseError

_SETTINGS = ("version", "format_version", "sn_mva", "sn_kva", "f_hz")
# These do not change the problem, and some hold objects that pandapower would try to bring up to date.
_UNUSED = ("bus_geodata", "line_geodata", "group", "measurement", "protection", "output_writer")
_OF_OBJECTS = (
    "controller",
    "characteristic",
    "q_capability_characteristic",
    "q_capability_curve_characteristic",
)
# pandapower makes an array as long as the highest index.
_HIGHEST_INDEX = 100_000_000


def read_pandapower_json(text: str, *, source: str, name: str, **_: Any) -> Case:
    """The case in a JSON text."""
    pandapower = require_pandapower(source)
    stored = parse_json(text, source)
    if "_module" in stored:
        if stored.get("_class") != "pandapowerNet":
            raise CaseError(f"{source}: holds a {str(stored.get('_class'))[:40]}, not a pandapower network")
        inner = stored.get("_object")
        stored = inner if isinstance(inner, dict) else parse_json(str(inner), source)
    tables = {
        key: _table(value, f"{source}: the table {key}")
        for key, value in stored.items()
        if isinstance(value, dict) and value.get("_class") == "DataFrame"
        if not key.startswith(("_", "res_")) and key not in _UNUSED
    }
    if "bus" not in tables:
        raise CaseError(f"{source}: has no table of buses; write it again with pandapower.to_json")
    for key in ("trafo", "trafo3w"):
        for index in (
            tables[key].index[flags(tables[key], "tap_dependent_impedance")] if key in tables else ()
        ):
            raise CaseError(
                f"{source}: {key} {index} has a tap_dependent_impedance, which is an object and is not read; "
                "if you trust the file, pass pandapower.from_json(path) to strongopf.load"
            )
    net = pandapower.create_empty_network(add_stdtypes=False)
    del net["format_version"]
    net.update({key: table for key, table in tables.items() if key not in _OF_OBJECTS})
    net.update({key: _plain(stored[key]) for key in _SETTINGS if key in stored})
    _bring_up_to_date(net, source)
    if "controller" in tables:
        net["controller"] = tables["controller"]
    return read_pandapower(net, name=name, source=source)


def _bring_up_to_date(net: Any, source: str) -> None:
    from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
    from pandapower.convert_format import convert_format

    try:
        convert_format(net)
        chosen = {kind: flags(net[kind], "reactive_capability_curve") for kind in ("gen", "sgen")}
        if any(curves.any() for curves in chosen.values()):
            # This makes the objects anew from the table of points, and switches on every curve.
            create_q_capability_characteristics_object(net)
            for kind, curves in chosen.items():
                net[kind]["reactive_capability_curve"] = curves
    except Exception as cause:
        raise CaseError(
            f"{source}: pandapower cannot read its tables ({type(cause).__name__}: {cause})"
        ) from cause


def _table(stored: dict[str, Any], what: str) -> Any:
    import pandas

    try:
        content = stored["_object"]
        content = json.loads(content) if isinstance(content, str) else content
        if stored.get("orient", "split") == "split":
            rows = [[_plain(cell) for cell in row] for row in content["data"]]
            table = pandas.DataFrame(rows, index=content["index"], columns=content["columns"], dtype=object)
        else:
            columns = {key: {at: _plain(x) for at, x in cells.items()} for key, cells in content.items()}
            table = pandas.DataFrame(columns, dtype=object)
        if stored.get("is_multiindex") or stored.get("is_multicolumn"):
            return table
        if all(isinstance(each, int | float) or str(each).isdecimal() for each in table.index):
            table.index = table.index.astype(np.int64)
            if len(table) and not 0 <= table.index.min() <= table.index.max() <= _HIGHEST_INDEX:
                raise ValueError(f"an index is not between 0 and {_HIGHEST_INDEX}")
        kinds = stored.get("dtype") or {}
        for key in table:
            table[key] = None if key == "geo" else _column(table[key], str(kinds.get(key, "")))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as cause:
        raise CaseError(
            f"{what} is damaged ({cause}); write the file again with pandapower.to_json"
        ) from None
    return table


def _column(cells: Any, kind: str) -> Any:
    """The file's name for the type only chooses among ours: pandas would import a package for some names."""
    kind, complete = kind.lower(), cells.notna().all()
    if kind.startswith("bool") and complete:
        if not cells.isin([True, False]).all():
            raise ValueError(f"{cells.name} holds something other than true and false")
        return cells.astype(bool)
    if kind.startswith(("int", "uint", "float")):
        values = cells.astype(np.float64)
        whole = not kind.startswith("float") and complete and (values % 1 == 0).all()
        return values.astype(np.int64) if whole else values
    return cells if kind else cells.infer_objects()


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays are stored as objects that hold plain values."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.get("_module") not in ("numpy", "builtins"):
        return None
    inner = _plain(value.get("_object"))
    return float(inner) if str(value.get("_class")).startswith("float") and isinstance(inner, str) else inner
