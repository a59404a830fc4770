"""From the fields of a MATPOWER struct, whichever file or dict they came from, to a Case."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case.columns import BS, GS
from strongopf.case.formats.matpower.own_fields import strings, take_own_fields
from strongopf.case.formats.storage import is_table, with_storage
from strongopf.case.formats.switches import SWITCH_COLUMNS, is_closed, with_switches
from strongopf.case.model import Case
from strongopf.case.table_input import ALL_TABLES, as_numbers
from strongopf.errors import CaseError

_REQUIRED = ("baseMVA", "bus", "gen", "branch")


def case_from_struct(
    struct: Mapping[str, Any], *, source: str, notes: tuple[str, ...] = (), **details: Any
) -> Case:
    """Read the fields as MATPOWER's `loadcase` does. `details` are further fields of the Case."""
    if missing := [name for name in _REQUIRED if name not in struct]:
        raise CaseError(
            f"{source}: has no {', '.join(missing)}; a MATPOWER case needs {', '.join(_REQUIRED)}. "
            "Is it cut off, or not a case?"
        )
    rest = {str(name): value for name, value in struct.items()}
    tables = {name: rest.pop(name) for name in ALL_TABLES if name in rest and "storage" not in name}
    version = rest.pop("version", None)
    if isinstance(version, str) and version not in ("1", "2"):
        raise CaseError(f"{source}: version {version!r} of the case format is unknown; use '2'")
    if version is None or (isinstance(version, str) and version == "1"):
        gen, branch = (
            np.atleast_2d(as_numbers(tables[name], f"{source}: the {name} table"))
            for name in ("gen", "branch")
        )
        if gen.ndim == branch.ndim == 2 and (version or 10 <= gen.shape[1] < 21):
            notes += _lost_in_version_1(gen, branch, source)
            tables |= _from_version_1(gen, branch)
    names = strings(rest.get("bus_name"))
    if names is not None and len(names) == len(np.atleast_2d(as_numbers(tables["bus"], f"{source}: bus"))):
        details["bus_names"] = names
        del rest["bus_name"]
    elif "bus_name" in rest:
        notes += (f"{source}: bus_name does not hold one string for each bus, so buses go by number",)
    base_mva = rest.pop("baseMVA")
    details |= take_own_fields(rest, source)
    switch, labels = _switch_table(rest), details.get("labels", {})
    details["labels"] = {name: rows for name, rows in labels.items() if name != "storage"}
    case = Case(
        source=source, base_mva=base_mva, extras=copy.deepcopy(rest), notes=notes, **tables, **details
    )
    if is_table(rest.get("storage")):
        stores = {"storage": rest["storage"], "storage_gen": rest.get("storage_gen"), "labels": labels}
        case = with_storage(case, lambda: stores)
    if case.branch_shunt is not None:
        bus = case.bus.copy()
        bus[:, [GS, BS]] -= case.branch_shunts_by_bus()  # which `Case.to_dict` added
        case = case.replace(bus=bus)
    if switch is not None:
        case = with_switches(case, switch, [f"switch {row + 1}" for row in range(len(switch))])
    return case


def struct_among(variables: Mapping[str, Any], source: str) -> Mapping[str, Any]:
    """The case among the variables of a script or a .mat file: a struct, or version 1's plain tables."""
    structs = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if "mpc" in structs:
        return structs["mpc"]
    if len(structs) > 1:
        raise CaseError(f"{source}: holds several cases ({', '.join(structs)}); name the one you mean `mpc`")
    if structs:
        return next(iter(structs.values()))
    return {"version": "1", **variables}


def _switch_table(struct: dict[str, Any]) -> Floats | None:
    """PowerModels' table `switch`. A field of that name with another layout is left to be ignored."""
    table = struct.get("switch")
    if isinstance(table, list) and all(isinstance(row, list) and len(row) >= SWITCH_COLUMNS for row in table):
        table = np.array([row[:SWITCH_COLUMNS] for row in table])
    if not (
        isinstance(table, np.ndarray) and table.dtype.kind in "fiu" and table.shape[1:] >= (SWITCH_COLUMNS,)
    ):
        return None
    switch: Floats = table.astype(np.float64)
    # The closed ones are written as branches from now on.
    struct["switch"] = switch[~is_closed(switch)]
    return switch


def _from_version_1(gen: Floats, branch: Floats) -> dict[str, Floats]:
    """Version 1 has no capability curves or angle limits: its results follow the shorter rows at once."""
    if gen.shape[1] >= 10:
        gen_results = gen[:, 10:14] if gen.shape[1] >= 14 else gen[:, :0]
        gen = np.hstack([gen[:, :10], np.zeros((len(gen), 11)), gen_results])
    if branch.shape[1] >= 11:
        parts = [branch[:, :11], np.tile([-360.0, 360.0], (len(branch), 1))]
        if branch.shape[1] >= 17:
            parts += [branch[:, 11:17], np.zeros((len(branch), 2))]
        elif branch.shape[1] >= 15:
            parts += [branch[:, 11:15]]
        branch = np.hstack(parts)
    return {"gen": gen, "branch": branch}


def _lost_in_version_1(gen: Floats, branch: Floats, source: str) -> tuple[str, ...]:
    curves = gen.shape[1] >= 16 and gen[:, 10:16].any()
    angles = branch.shape[1] in (13, 21) and not np.isin(np.abs(branch[:, 11:13]), (0, 360)).all()
    if not curves and not angles:
        return ()
    return (
        f"{source}: read as version 1, as MATPOWER does, so its angle limits and capability curves are "
        "ignored; to keep them, use a struct with mpc.version = '2'",
    )
