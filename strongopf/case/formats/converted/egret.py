"""Reads Egret's JSON, through powerio. What powerio would drop without a word is dealt with here first."""

import json
from math import isfinite
from typing import Any

import numpy as np

from strongopf.case import columns as c
from strongopf.case.formats.converted.network import case_from_conversion, run_powerio
from strongopf.case.formats.json_file import parse_json
from strongopf.case.ignored import Ignored
from strongopf.case.model import Case
from strongopf.errors import CaseError

_MODELLED = ("bus", "load", "shunt", "generator", "branch")
_DESCRIPTIVE = ("area", "zone")
# These can only forbid a dispatch.
_CONSTRAINTS = ("interface", "contingency", "security_constraint", "fuel_supply")
_LIMITS = {"p_min": c.PMIN, "p_max": c.PMAX, "q_min": c.QMIN, "q_max": c.QMAX}
_CURVE = ("pc1", "pc2", "qc1_min", "qc1_max", "qc2_min", "qc2_max")


def read_egret(text: str, *, source: str, **details: Any) -> Case:
    stored = parse_json(text, source)
    try:
        system, elements = stored["system"], stored["elements"]
        if "time_keys" in system:
            raise CaseError(f"{source}: holds several periods; write one, from ModelData.clone_at_time_index")
        ignored = _ignored(elements)
        names = {kind: list(elements.get(kind, {})) for kind in _MODELLED}
        limits = [_limits(name, unit, source) for name, unit in elements.get("generator", {}).items()]
        numbers = _bus_numbers(names["bus"])
        plain = {kind: _renumbered(kind, elements.get(kind, {}), numbers, source) for kind in _MODELLED}
        if (reference := system.get("reference_bus")) is not None:
            if reference not in numbers:
                raise CaseError(f"{source}: the reference_bus {reference!r} is not in the file; correct it")
            angle = system.get("reference_bus_angle", 0)
            plain["bus"][numbers[reference]] |= {"matpower_bustype": "ref", "va": angle}
        system = {"baseMVA": system["baseMVA"]}
    except CaseError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as cause:
        raise CaseError(f"{source}: is not as Egret writes its `elements` and `system` ({cause!r})") from None
    conversion = run_powerio(json.dumps({"elements": plain, "system": system}), "egret-json", source)
    conversion.ignored.extend(ignored)
    conversion.assume_voltage_limits(
        sum(None in (bus.get("v_min"), bus.get("v_max")) for bus in plain["bus"].values())
    )
    case = case_from_conversion(conversion, source=source, load_box=True, **details)
    gen = case.gen.copy()
    gen[:, [*_LIMITS.values(), *range(c.PC1, c.QC2MAX + 1)]] = np.reshape(limits, (len(gen), 10))
    by_number = {int(number): name for name, number in numbers.items()}
    labels = {
        "bus": [f"bus {by_number[number]}" for number in case.bus[:, c.BUS_I]],
        "gen": [f"generator {name}" for name in names["generator"]],
        "branch": [f"branch {name}" for name in names["branch"]],
    }
    return case.replace(gen=gen, labels=labels)


def _ignored(elements: dict[str, Any]) -> list[Ignored]:
    on = {
        kind: [each for each in group.values() if each.get("in_service", True)]
        for kind, group in elements.items()
    }
    others = [kind for kind in on if kind not in (*_MODELLED, *_DESCRIPTIVE)]
    variable = sum(each.get("shunt_type", "fixed") != "fixed" for each in on.get("shunt", []))
    return [
        *(Ignored(kind, len(on[kind]), kind not in _CONSTRAINTS) for kind in others),
        Ignored("controls of variable shunts", variable, True),
        Ignored("costs of reactive power", sum("q_cost" in each for each in on.get("generator", [])), False),
    ]


def _limits(name: str, unit: dict[str, Any], source: str) -> list[float]:
    """A limit that is not given is no limit; powerio would take 0."""
    if "p_fuel" in unit and "p_cost" not in unit and unit.get("in_service", True):
        raise CaseError(f"{source}: generator {name} has a p_fuel curve, which is not read; give it a p_cost")
    given = {key: value for key, value in unit.items() if value is not None}
    box = [given.get(key, np.inf if key.endswith("max") else -np.inf) for key in _LIMITS]
    return [float(value) for value in (*box, *(given.get(key, 0) for key in _CURVE))]


def _bus_numbers(names: list[str]) -> dict[str, str]:
    """Buses keep their names as numbers if all are numbers, and are counted from 1 otherwise."""
    if all(name.isdecimal() and str(int(name)) == name for name in names):
        return {name: name for name in names}
    return {name: str(number) for number, name in enumerate(names, 1)}


def _renumbered(kind: str, group: dict[str, Any], numbers: dict[str, str], source: str) -> dict[str, Any]:
    """powerio sorts by name, and reads neither a bus whose name is no number, nor Infinity."""
    renumbered = {}
    for row, (name, element) in enumerate(group.items(), 1):
        plain = {key: x for key, x in element.items() if key not in _LIMITS}
        for key, value in list(plain.items()):
            if isinstance(value, float) and not isfinite(value):
                if not key.startswith(("rating", "angle_diff", "ramp")) or np.isnan(value):
                    raise CaseError(f"{source}: {kind} {name} has {key} = {value}; give a finite number")
                del plain[key]
        for key in plain.keys() & {"bus", "from_bus", "to_bus"}:
            if plain[key] not in numbers:
                raise CaseError(f"{source}: {kind} {name} is at bus {plain[key]!r}, which is not in the file")
            plain[key] = numbers[plain[key]]
        if "area" in plain or "zone" in plain:
            plain |= {key: 1 for key in ("area", "zone") if not isinstance(plain.get(key), float)}
        renumbered[numbers[name] if kind == "bus" else str(row)] = plain
    return renumbered
