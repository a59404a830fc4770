"""The fields that strongopf adds to a MATPOWER struct, so that a written case reads back the same."""

from typing import Any

import numpy as np

from strongopf.case.contents import Contents
from strongopf.case.ignored import Ignored, ignored_in
from strongopf.case.table_input import as_numbers
from strongopf.errors import CaseError


def own_fields(case: Contents) -> dict[str, Any]:
    """Those that differ from their defaults. What `extras` shows to be ignored is found again on reading."""
    struct: dict[str, Any] = {}
    if case.load_box:
        struct["load_box"] = 1
    if case.flow_limit != "apparent":
        struct["flow_limit"] = case.flow_limit
    if case.switches:
        struct["switch_branches"] = [row + 1 for row in case.switches]
    if case.labels:
        struct["row_labels"] = {name: [text or "" for text in rows] for name, rows in case.labels.items()}
    evident = ignored_in(case.extras)
    if lost := [each for each in case.ignored if each not in evident]:
        struct["not_modelled"] = {
            "kind": [each.kind for each in lost],
            "count": [each.count for each in lost],
            "carries_power": [each.carries_power for each in lost],
        }
    return struct


def take_own_fields(struct: dict[str, Any], source: str) -> dict[str, Any]:
    """Remove what `own_fields` wrote from `struct`, and return it as fields of a Case."""
    details: dict[str, Any] = {}
    if "load_box" in struct:
        details["load_box"] = bool(as_numbers(struct.pop("load_box"), f"{source}: load_box").any())
    if isinstance(struct.get("flow_limit"), str):
        details["flow_limit"] = struct.pop("flow_limit")
    if "switch_branches" in struct:
        rows = as_numbers(struct.pop("switch_branches"), f"{source}: switch_branches").ravel()
        details["switches"] = tuple(int(row) - 1 for row in rows[np.isfinite(rows)])
    if "row_labels" in struct:
        tables = struct.pop("row_labels")
        labels = {name: strings(rows) for name, rows in tables.items()} if isinstance(tables, dict) else None
        if labels is None or None in labels.values():
            raise CaseError(f"{source}: row_labels must hold strings for each table; correct or remove it")
        details["labels"] = labels
    if "not_modelled" in struct:
        details["ignored"] = _ignored(struct.pop("not_modelled"), f"{source}: not_modelled")
    return details


def strings(value: object) -> tuple[str, ...] | None:
    """The strings in a list or a cell array, or None if it holds anything else."""
    if isinstance(value, np.ndarray):
        value = value.ravel().tolist()
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return tuple(value)
    return None


def _ignored(stored: object, what: str) -> tuple[Ignored, ...]:
    columns = stored if isinstance(stored, dict) else {}
    kinds = strings(columns.get("kind"))
    counts, powered = (as_numbers(columns.get(key, []), what).ravel() for key in ("count", "carries_power"))
    if kinds is None or not len(kinds) == len(counts) == len(powered) or not np.isfinite(counts).all():
        raise CaseError(f"{what} needs a kind, a count and carries_power for each entry; correct it")
    return tuple(Ignored(kind, int(n), bool(on)) for kind, n, on in zip(kinds, counts, powered, strict=True))
