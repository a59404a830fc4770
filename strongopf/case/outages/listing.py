"""From what a caller gives as `contingencies` to a checked list of outages."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np

from strongopf._support.files import PathLike
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.case.outages.model import Outage
from strongopf.errors import InputError

Contingencies: TypeAlias = PathLike | Iterable[Outage]

KINDS = ("branches", "generators", "all")


def list_outages(case: Case, contingencies: Contingencies, encoding: str | None = None) -> list[Outage]:
    """`contingencies` is one of KINDS, a file, or `Outage` objects. `encoding` is that of a file."""
    if isinstance(contingencies, str) and contingencies in KINDS:
        return _singles(case, contingencies)
    if isinstance(contingencies, str | os.PathLike):
        return _read(contingencies, case, encoding)
    if not isinstance(contingencies, Iterable):
        contingencies = [contingencies]
    outages, names = list(contingencies), set[str]()
    for outage in outages:
        if not isinstance(outage, Outage):
            raise InputError(
                f"contingencies must be {', '.join(KINDS)}, a file or Outage objects, not {outage!r:.40}"
            )
        if outage.name in names:
            raise InputError(f"two outages are named {outage.name!r}; rename one")
        names.add(outage.name)
        for noun, rows, table in (
            ("branch", outage.branches, case.branch),
            ("generator", outage.generators, case.gen),
        ):
            if wrong := [row for row in rows if not 0 <= row < len(table)]:
                raise InputError(
                    f"outage {outage.name!r} names {noun} row {wrong[0]}; those of {case.source} are 0 to"
                    f" {len(table) - 1}"
                )
    return outages


def _singles(case: Case, kind: str) -> list[Outage]:
    """Each that is in service. A row that a reader added, or a dispatchable load, is not equipment."""
    load = (case.gen[:, col.PMIN] < 0) & (case.gen[:, col.PMAX] <= 0)
    found = []
    if kind != "generators":
        rows = np.flatnonzero(case.in_service("branch")).tolist()
        found += [Outage(name, (row,)) for row in rows if (name := case.label("branch", row))]
    if kind != "branches":
        rows = np.flatnonzero(case.in_service("gen") & ~load).tolist()
        found += [Outage(name, (), (row,)) for row in rows if (name := case.label("gen", row))]
    seen: dict[str, int] = {}
    for k, outage in enumerate(found):  # the rows of one element may share a label
        seen[outage.name] = count = seen.get(outage.name, 0) + 1
        if count > 1:
            found[k] = Outage(f"{outage.name} ({count})", *outage.lost)
    return found


def _read(path: PathLike, case: Case, encoding: str | None) -> list[Outage]:
    suffix = Path(path).suffix.lower()
    if not suffix and not os.path.lexists(path):
        raise InputError(f"contingencies must be {', '.join(KINDS)} or a file, and there is no file {path}")
    if suffix == ".m":
        from strongopf.case.outages.contab import read_contab

        return read_contab(path, case, encoding)
    if suffix == ".con":
        from strongopf.case.outages.con_file import read_con

        return read_con(path, case, encoding)
    from strongopf.case.outages.csv_file import read_csv

    return read_csv(path, case, encoding)
