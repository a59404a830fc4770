"""The certificate as users keep it: multipliers filed by row of the case, and their JSON form."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf._support.files import PathLike, read_json, write_atomically
from strongopf.errors import CertificateError
from strongopf.network import FLOW_LIMITS, OBJECTIVES, Multipliers, Network, inequalities

# Most solves write no steps, and need not import them.
if TYPE_CHECKING:
    from strongopf.certify.steps import Steps

#: With multipliers alone, and with steps too.
FORMAT, FORMAT_WITH_STEPS = 1, 2
KIND = "strongopf certificate"
SCHEDULE_KIND = "strongopf schedule certificate"
#: A hundred times the certificate of a 70,000-bus grid.
LARGEST_FILE = 2**30

BY_BUS = ("p", "q", "voltage")
BY_BRANCH = ("pf", "qf", "pt", "qt", "cap", *inequalities.FAMILIES)
FAMILIES = (*BY_BUS, "coupling", *BY_BRANCH)


@dataclass(frozen=True, repr=False)
class Certificate:
    """Multipliers that prove a lower bound, or infeasibility. It holds no claim: `verify` finds the bound."""

    buses: int  #: rows in the case's bus table
    branches: int
    flow_limit: str
    objective: str
    #: For each family: the rows, counted from 0 and rising, whose multiplier is not zero; and those values.
    families: dict[str, tuple[Ints, Floats]]
    #: Further steps, which prove more than those multipliers do.
    steps: "Steps | None" = None

    @staticmethod
    def of(network: Network, multipliers: Multipliers, buses: int, branches: int) -> "Certificate":
        families = {}
        for name, values in multipliers.items():
            rows = _rows(network, name)
            kept = np.flatnonzero(values)
            kept = kept[np.argsort(rows[kept])]
            if len(kept):
                families[name] = rows[kept], values[kept]
        return Certificate(buses, branches, network.flow_limit, network.objective, families)

    def multipliers(self, network: Network) -> Multipliers:
        """In the order of `network`, which may have other rows in service than the one this was made for."""
        found = {}
        for name, (rows, values) in self.families.items():
            wanted = _rows(network, name)
            at = np.searchsorted(rows, wanted)
            found[name] = np.where(np.append(rows, -1)[at] == wanted, np.append(values, 0)[at], 0)
        return found

    def to_dict(self) -> dict[str, Any]:
        stored = {
            name: {"rows": rows.tolist(), "values": values.tolist()}
            for name, (rows, values) in self.families.items()
        }
        data = {
            "format": FORMAT if self.steps is None else FORMAT_WITH_STEPS,
            "kind": KIND,
            "buses": self.buses,
            "branches": self.branches,
            "flow_limit": self.flow_limit,
            "objective": self.objective,
            "multipliers": stored,
        }
        if self.steps is None:
            return data
        from strongopf.certify.steps_file import write_steps

        return data | write_steps(self.steps)

    def save(self, path: PathLike) -> None:
        import json

        write_atomically(path, json.dumps(self.to_dict(), separators=(",", ":"), allow_nan=False) + "\n")

    @staticmethod
    def load(path: PathLike) -> "Certificate":
        return Certificate.from_dict(read_stored(path), str(path))

    @staticmethod
    def from_dict(data: Any, source: str = "certificate") -> "Certificate":
        def refuse(cause: str) -> CertificateError:
            return CertificateError(
                f"{source}: {cause}. Write a new one with `strongopf solve CASE --certificate FILE`"
            )

        if isinstance(data, dict) and data.get("kind") == SCHEDULE_KIND:
            raise CertificateError(
                f"{source}: is for a schedule; give its periods too, with --periods FILE (periods= in Python)"
            )
        if not isinstance(data, dict) or data.get("kind") != KIND:
            raise refuse("not a strongopf certificate")
        if type(data.get("format")) is not int or data["format"] not in (FORMAT, FORMAT_WITH_STEPS):
            known = f"{FORMAT} and {FORMAT_WITH_STEPS}"
            raise refuse(f"format {data.get('format')!r:.20} is not one that this release reads ({known})")
        for key in "buses", "branches":
            if type(data.get(key)) is not int:
                raise refuse(f'"{key}" must be a whole number')
        for key, choices in ("flow_limit", FLOW_LIMITS), ("objective", OBJECTIVES):
            if data.get(key) not in choices:
                raise refuse(f'"{key}" must be one of {", ".join(choices)}')
        if not isinstance(data.get("multipliers"), dict):
            raise refuse('"multipliers" is missing')
        families = {}
        for name, stored in data["multipliers"].items():
            if name not in FAMILIES:
                raise refuse(f"multipliers: unknown family {name!r:.40}")
            try:
                families[name] = _family(stored)
            except (ValueError, OverflowError) as error:
                raise refuse(f"multipliers.{name}: {error}") from None
        steps = None
        if data["format"] == FORMAT_WITH_STEPS:
            from strongopf.certify.steps_file import read_steps

            try:
                steps = read_steps(data)
            except ValueError as error:
                raise refuse(str(error)) from None
        return Certificate(
            data["buses"], data["branches"], data["flow_limit"], data["objective"], families, steps
        )

    def __repr__(self) -> str:
        count = sum(len(rows) for rows, _ in self.families.values())
        more = "" if self.steps is None else f", and {len(list(self.steps.proofs()))} further proofs"
        return f"<Certificate: {count} multipliers on {self.buses} buses and {self.branches} branches{more}>"


def read_stored(path: PathLike) -> Any:
    """The JSON of a certificate of any kind."""
    return read_json(path, LARGEST_FILE, "a certificate", CertificateError)


def _rows(network: Network, name: str) -> Ints:
    return (
        network.buses.rows
        if name in BY_BUS
        else network.branches.rows
        if name in BY_BRANCH
        else network.controls.keys
    )


def _family(stored: Any) -> tuple[Ints, Floats]:
    rows, values = (stored.get(key) if isinstance(stored, dict) else None for key in ("rows", "values"))
    if not (isinstance(rows, list) and isinstance(values, list) and len(rows) == len(values)):
        raise ValueError('needs lists "rows" and "values" of the same length')
    if not (set(map(type, rows)) <= {int} and set(map(type, values)) <= {int, float}):
        raise ValueError("rows must be whole numbers, and values numbers")
    index, numbers = np.array(rows, np.int64), np.array(values, float)
    if (index < 0).any() or (np.diff(index) <= 0).any():
        raise ValueError("rows must rise from 0, with none repeated")
    if not np.isfinite(numbers).all():
        raise ValueError(f"the value for row {index[~np.isfinite(numbers)][0]} is not finite")
    return index, numbers
