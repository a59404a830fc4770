"""Outages from PSS/E's contingency description file, `.con`, through powerio."""

import re
from typing import Any

import numpy as np

from strongopf._support.files import PathLike, decode_text, read_bytes
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.case.formats.converted.network import parse_text
from strongopf.case.outages.finding import Finder
from strongopf.case.outages.model import Outage
from strongopf.errors import InputError

LARGEST_FILE = 2**26


def read_con(path: PathLike, case: Case, encoding: str | None = None) -> list[Outage]:
    """A statement that is not understood is refused: to pass over it would change the user's problem."""
    text = decode_text(read_bytes(path, LARGEST_FILE), str(path), encoding).text.replace("\xa0", " ")
    stored, finder, outages = _parse(text, path), Finder(case), dict[str, Outage]()
    if stored.get("automatic"):
        raise InputError(
            f"{path}: states outages by a rule on a subsystem, which is not read; list them one by one, or"
            " ask for `branches`, `generators` or `all` in place of a file"
        )
    if not stored.get("cases"):
        raise InputError(f"{path}: has no CONTINGENCY block; add one for each outage")
    starts = [k for k, line in enumerate(text.split("\n"), 1) if re.match(r"\s*contingency\b", line, re.I)]
    for k, each in enumerate(stored["cases"]):
        name = " ".join(each["name"].split()) or f"contingency {k + 1}"
        place = f"{path}:{starts[k]}" if len(starts) == len(stored["cases"]) else path
        try:
            if name in outages:
                raise InputError("has the name of an earlier one; rename it")
            if not each.get("actions"):
                raise InputError("takes nothing out; remove it")
            lost = [_lost(action, case, finder) for action in each["actions"]]
        except InputError as error:
            raise InputError(f"{place}: contingency {name!r} {error}") from None
        branches, generators = (
            tuple(row for rows in part for row in rows) for part in zip(*lost, strict=True)
        )
        outages[name] = Outage(name, branches, generators)
    return list(outages.values())


def _parse(text: str, path: PathLike) -> dict[str, Any]:
    stored, diagnostics = parse_text(text, "psse-con", str(path), InputError)
    for each in diagnostics:
        line, _, cause_text = each.message.removeprefix("line ").partition(": ")
        place, cause_text = (f"{path}:{line}", cause_text) if line.isdecimal() else (path, each.message)
        cause_text = cause_text.replace("statement kept as text", "this statement is not understood")
        raise InputError(f"{place}: {cause_text[:200]}; correct or remove it")
    return stored


def _lost(action: dict[str, Any], case: Case, finder: Finder) -> tuple[list[int], list[int]]:
    """The rows of the branches, and of the generators."""
    match action["kind"]:
        case "open_branch":
            return finder.rows([action["from"], action["to"]], action["circuit"]), []
        case "open_three_winding":
            return finder.rows(action["buses"], action["circuit"]), []
        case "remove_machine":
            return [], finder.rows([action["bus"]], action["id"])
        case "disconnect_bus":
            touching = (case.branch[:, [col.F_BUS, col.T_BUS]] == action["bus"]).any(axis=1)
            if not touching.any():
                raise InputError(f"names bus {action['bus']}, at which {case.source} has no branch")
            return np.flatnonzero(touching).tolist(), []
    raise InputError(
        f"has a statement of the kind `{action['kind'].replace('_', ' ')}`; only the loss of branches,"
        " machines and buses can be used"
    )
