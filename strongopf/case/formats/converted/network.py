"""From powerio's model of a network to a Case.

powerio's own MATPOWER output drops three-winding transformers, switches and the shunts at a branch's ends,
so its full model is read here instead.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from strongopf._support.arrays import Floats
from strongopf._support.lazy import optional
from strongopf.case import columns as c
from strongopf.case.formats.converted.branches import Branch, branches_and_stars
from strongopf.case.formats.switches import on_a_loop
from strongopf.case.ignored import Ignored
from strongopf.case.model import Case
from strongopf.case.table_input import pad_rows
from strongopf.errors import CaseError, InputError

_BUS_TYPES = {"PQ": c.PQ, "PV": c.PV, "REF": c.REF, "ISOLATED": c.ISOLATED}
_CURVE = ("pc1", "pc2", "qc1min", "qc1max", "qc2min", "qc2max")
# No point inside a transformer has a voltage limit of the user's; these are far from any that can occur.
_STAR_VMIN, _STAR_VMAX = 0.5, 2.0
_MOST_DIAGNOSTICS = 3  # of one kind


@dataclass(frozen=True)
class Conversion:
    network: dict[str, Any]
    """powerio's balanced network, as in version 2 of its stored form."""
    notes: list[str]
    ignored: list[Ignored] = field(default_factory=list)

    def assume_voltage_limits(self, buses: int) -> None:
        """powerio does so without a word."""
        if buses:
            which = "1 bus has" if buses == 1 else f"{buses} buses have"
            self.notes.append(f"{which} no voltage limits; 0.9 and 1.1 per unit are assumed")


def parse_text(
    text: str, kind: str, source: str, error: type[InputError] = CaseError
) -> tuple[dict[str, Any], Any]:
    """powerio's data, and its diagnostics. Given text, and not a path, it opens no other file."""
    powerio = optional("powerio", f'{source}: reading it needs: pip install "strongopf[formats]"')
    try:
        module = powerio.parse(text.encode(errors="replace"), format=kind)
        if kind != "psse-con" and not isinstance(module.value, powerio.BalancedNetwork):
            raise CaseError(f"{source}: holds a {type(module.value).__name__}; give the network at one time")
        stored = json.loads(powerio.serialize(module).text or "")
    except powerio.PowerIOError as cause:
        raise error(f"{source}: powerio cannot read it: {str(cause).partition(': ')[2] or cause}") from None
    return stored["value"]["data"], module.diagnostics


def run_powerio(text: str, kind: str, source: str) -> Conversion:
    stored, diagnostics = parse_text(text, kind, source)
    by_code: dict[str, list[str]] = {}
    for each in diagnostics:
        by_code.setdefault(each.code, []).append(f"powerio: {each.message}")
    notes = []
    for code, messages in by_code.items():
        shown = len(messages) if code.endswith("SECTION_UNSUPPORTED") else _MOST_DIAGNOSTICS
        notes += messages[:shown]
        if messages[shown:]:
            notes[-1] += f" (and {len(messages) - shown} more like it)"
    return Conversion(stored, notes)


def case_from_conversion(conversion: Conversion, *, source: str, **details: Any) -> Case:
    """`details` are further fields of the Case."""
    network, notes = conversion.network, list(conversion.notes)
    buses, generators, lines = network["buses"], network["generators"], network["hvdc"]
    branches, stars = branches_and_stars(network)
    names = [(bus.get("name") or "").strip() for bus in buses] + [""] * len(stars)
    branch = np.array([_branch(each) for each in branches], dtype=np.float64).reshape(-1, 13)
    ignored = [*conversion.ignored, *_ignored(network, branches)]
    if shorts := [row for row, each in enumerate(branches) if each.on and not each.z]:
        others = f" (and {len(shorts) - 1} more like it)" if shorts[1:] else ""
        notes.append(f"{branches[shorts[0]].label}{others} has no impedance, and is read as a closed switch")
        # Nothing decides how a loop with no impedance shares its flow.
        looped = np.array(shorts)[on_a_loop(branch[shorts, :2].astype(np.int64))]
        rated = np.count_nonzero(branch[looped, c.RATE_A])
        ignored.append(Ignored("ratings of closed switches that form a loop", int(rated), False))
        branch[looped, c.RATE_A] = 0
    gencost = _costs(generators, "generators", notes)
    ends = np.array([each.end_shunts for each in branches]).reshape(-1, 2).view(np.float64)
    return Case(
        source=source,
        base_mva=network["base_mva"],
        bus=_bus_table(network, stars),
        gen=np.array([_generator(each) for each in generators], dtype=np.float64),
        branch=branch,
        branch_shunt=ends if ends.any() else None,
        switches=tuple(row for row, each in enumerate(branches) if not each.z),
        gencost=gencost,
        dcline=np.array([_dc_line(each) for each in lines], dtype=np.float64),
        dclinecost=None if gencost is None else _costs(lines, "DC lines", notes),
        bus_names=tuple(names) if any(names) else None,
        labels={
            "bus": (*(f"bus {bus['id']}" for bus in buses), *[None] * len(stars)),
            "gen": tuple(_generator_labels(network)),
            "branch": tuple(each.label for each in branches),
            "dcline": tuple(
                f"DC line {line['extras'].get('psse_dc_name') or row}" for row, line in enumerate(lines, 1)
            ),
        },
        ignored=tuple(each for each in ignored if each.count),
        notes=tuple(f"{source}: {note}" for note in notes),
        **details,
    )


def _bus_table(network: dict[str, Any], stars: list[dict[str, Any]]) -> Floats:
    buses = [*network["buses"], *({**star, "vmin": _STAR_VMIN, "vmax": _STAR_VMAX} for star in stars)]
    keys = {c.BUS_I: "id", c.BUS_AREA: "area", c.VM: "vm", c.VA: "va", c.BASE_KV: "base_kv", c.ZONE: "zone"}
    table = np.zeros((len(buses), 13))
    for column, key in (keys | {c.VMAX: "vmax", c.VMIN: "vmin"}).items():
        table[:, column] = [float(bus[key]) for bus in buses]
    table[:, c.BUS_TYPE] = [_BUS_TYPES[bus["kind"]] for bus in buses]
    rows = {bus["id"]: row for row, bus in zip(table, buses, strict=True)}
    for shunt in _on(network["shunts"]):
        rows[shunt["bus"]][[c.GS, c.BS]] += float(shunt["g"]), float(shunt["b"])
    for load in _on(network["loads"]):
        row, model = rows[load["bus"]], load.get("voltage_model") or {}
        if model.get("kind") != "zip":
            row[[c.PD, c.QD]] += float(load["p"]), float(load["q"])
            continue
        # Constant impedance is exactly a shunt. Constant current is taken at the file's voltage.
        for power, demand, admittance, sign in (("p", c.PD, c.GS, 1), ("q", c.QD, c.BS, -1)):
            row[demand] += model[f"{power}_constant_power"] + model[f"{power}_constant_current"] * row[c.VM]
            row[admittance] += sign * model[f"{power}_constant_impedance"]
    return table


def _on(elements: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [each for each in elements if each["in_service"]]


def _generator(unit: dict[str, Any]) -> list[Any]:
    keys = "bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "in_service", "pmax", "pmin"
    return [*(unit[key] for key in keys), *(unit["caps"].get(key) or 0 for key in _CURVE)]


def _generator_labels(network: dict[str, Any]) -> Iterator[str]:
    if network["source_format"].startswith("psse"):
        known = (network.get("detailed_connectivity") or {}).get("component_metadata", [])
        ids = {
            each["component"]["local_id"]: each["properties"].get("psse_eqid")
            for each in known
            if each["component"]["component_type"] == "generator"
        }
        return (f"machine {ids.get(unit['uid']) or 1} at bus {unit['bus']}" for unit in network["generators"])
    return (f"generator {row}" for row, _ in enumerate(network["generators"], 1))


def _branch(branch: Branch) -> list[Any]:
    z = branch.z or 1j * c.SWITCH_X
    return [
        *branch.ends,
        z.real,
        z.imag,
        branch.b,
        *branch.rates,
        branch.tap,
        branch.shift,
        branch.on,
        *branch.angles,
    ]


def _dc_line(line: dict[str, Any]) -> list[Any]:
    """PSS/E gives a scheduled power and a resistance. The loss at that power is taken as a share."""
    keys = "from to in_service pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1"
    row = [line[key] for key in keys.split()]
    if line["extras"].get("psse_dc_rdc") and line["pf"] > 0:
        row[c.DC_LOSS1] = 1 - line["pt"] / line["pf"]
    return row


def _costs(elements: list[dict[str, Any]], what: str, notes: list[str]) -> Floats | None:
    costs = [each.get("cost") for each in elements]
    if not any(costs):
        return None
    if free := sum(not each.get("cost") for each in _on(elements)):
        notes.append(f"{free} {what} have no cost that powerio reads; a cost of 0 is assumed")
    return pad_rows(
        [
            [cost["model"], cost["startup"], cost["shutdown"], cost["ncost"], *cost["coeffs"]]
            if cost
            else [c.POLYNOMIAL, 0, 0, 1, 0]
            for cost in costs
        ]
    )


def _ignored(network: dict[str, Any], branches: list[Branch]) -> list[Ignored]:
    """Controls stay at the file's settings. Other settings might give a dispatch where these give none."""
    models = [load["voltage_model"] for load in _on(network["loads"]) if load.get("voltage_model")]
    varying = [m for m in models if m["kind"] != "zip" or m["p_constant_current"] or m["q_constant_current"]]
    switched = [
        each
        for each in _on(network["shunts"])
        if (each.get("control") or {}).get("mode", "locked") != "locked"
    ]
    converters = [each for each in _on(network["hvdc"]) if network["source_format"].startswith("psse")]
    return [
        Ignored("storage", len(_on(network["storage"])), True),
        Ignored("static var compensators", len(_on(network["static_var_compensators"])), True),
        Ignored("controls of switched shunts", len(switched), True),
        Ignored("controls of transformers", sum(each.on and each.controlled for each in branches), True),
        Ignored("controls and reactive power of two-terminal DC lines", len(converters), True),
        Ignored("voltage dependence of loads", len(varying), True),
    ]
