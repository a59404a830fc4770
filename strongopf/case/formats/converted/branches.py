"""powerio's lines, transformers and switches as branches."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

_ROUNDING = 1e-12


class Branch(NamedTuple):
    label: str
    ends: tuple[int, int]
    z: complex
    rates: tuple[float, ...]
    on: bool
    b: float = 0.0
    end_shunts: tuple[complex, complex] = (0j, 0j)
    """Besides b/2, and behind the tap."""
    tap: float = 0.0
    shift: float = 0.0
    angles: tuple[float, float] = (-360.0, 360.0)
    controlled: bool = False


def branches_and_stars(network: dict[str, Any]) -> tuple[list[Branch], list[dict[str, Any]]]:
    """A transformer with three windings is three branches to a new bus, its star point.

    As in MATPOWER, star points are numbered from the power of ten above the highest bus number.
    """
    buses = {bus["id"]: bus for bus in network["buses"]}
    psse = network["source_format"].startswith("psse")
    branches = [_two_ended(each, row, psse) for row, each in enumerate(network["branches"], 1)]
    stars = []
    first_star = 10 ** len(str(max(buses, default=0))) + 1
    for number, stored in enumerate(network["transformers_3w"], first_star):
        unit = stored.get("value", stored)
        legs = list(_windings(unit, number))
        live = any(leg.on and buses[leg.ends[0]]["kind"] != "ISOLATED" for leg in legs)
        star = {
            "id": number,
            "kind": "PQ" if live else "ISOLATED",
            "vm": unit["star_vm"],
            "va": unit["star_va"],
        }
        stars.append(buses[legs[0].ends[0]] | star)
        branches += legs
    return [*branches, *map(_switch, network["switches"])], stars


def _two_ended(branch: dict[str, Any], row: int, psse: bool) -> Branch:
    ends, extras = (branch["from"], branch["to"]), branch["extras"]
    b, shunts = float(branch["b"]), (0j, 0j)
    if charging := branch.get("charging"):
        near, far = (_complex(charging[f"g_{end}"], charging[f"b_{end}"]) for end in ("fr", "to"))
        # A transformer has no charging to share between its ends.
        b = 0.0 if branch["tap"] and near != far else near.imag + far.imag
        shunts = near - 0.5j * b, far - 0.5j * b
    kind = "transformer" if branch["tap"] else "line"
    return Branch(
        label=f"{kind} {ends[0]}-{ends[1]} circuit {extras.get('id', 1)}" if psse else f"branch {row}",
        ends=ends,
        z=_complex(branch["r"], branch["x"]) * _correction(extras.get("impedance_correction"), branch),
        rates=_rates(branch),
        on=branch["in_service"],
        b=b,
        end_shunts=shunts,
        tap=branch["tap"],
        shift=branch["shift"],
        angles=(branch["angmin"], branch["angmax"]),
        controlled=_is_controlled(branch),
    )


def _windings(unit: dict[str, Any], star: int) -> Iterator[Branch]:
    """Each winding takes half of (its two impedances to the others, less the one between those)."""
    z12, z23, z31 = (_complex(each["r"], each["x"]) for each in unit["z"])
    impedances = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
    # Impedances that add up exactly in the file leave a winding with none, but for rounding.
    least = _ROUNDING * max(map(abs, impedances))
    extras, windings = unit["extras"], unit["windings"]
    name = f"transformer {'-'.join(str(each['bus']) for each in windings)} circuit {extras.get('id', 1)}"
    tables = extras.get("impedance_correction") or [None] * 3
    states = extras.get("winding_in_service") or [True] * 3
    for number, (winding, z, table, on) in enumerate(
        zip(windings, impedances, tables, states, strict=True), 1
    ):
        # PSS/E puts the magnetising admittance at the first winding's bus, before the tap.
        magnetising = (
            _complex(unit["mag_g"], unit["mag_b"]) * np.float64(winding["tap"]) ** 2 if number == 1 else 0j
        )
        yield Branch(
            label=f"{name} winding {number}",
            ends=(winding["bus"], star),
            z=z * _correction(table, winding) if abs(z) > least else 0j,
            rates=_rates(winding),
            on=unit["in_service"] and on,
            end_shunts=(magnetising, 0j),
            tap=winding["tap"],
            shift=winding["shift"],
            controlled=_is_controlled(winding),
        )


def _switch(switch: dict[str, Any]) -> Branch:
    """PSS/E gives a switch a small reactance of its own."""
    ends, extras = (switch["from"], switch["to"]), switch["extras"]
    return Branch(
        label=f"switch {ends[0]}-{ends[1]} circuit {extras.get('psse_ckt', 1)}",
        ends=ends,
        z=1j * extras.get("psse_xpu", 0),
        rates=(switch["thermal_rating"] or 0, 0, 0),
        on=switch["closed"],
    )


def _complex(real: float | str, imaginary: float | str) -> complex:
    """powerio stores a number that has overflowed as text."""
    return complex(float(real), float(imaginary))


def _rates(branch: dict[str, Any]) -> tuple[float, ...]:
    return tuple(branch[f"rate_{letter}"] for letter in "abc")


def _is_controlled(winding: dict[str, Any]) -> bool:
    control = winding.get("control")
    return bool(control and control["enabled"] and control["mode"] != "fixed")


def _correction(table: dict[str, Any] | None, winding: dict[str, Any]) -> complex:
    """The factor on a winding's impedance at its present ratio or angle."""
    if not table or not table["points"]:
        return 1
    points = sorted(table["points"], key=lambda point: point["value"])
    factors = [complex(point["factor_re"], point["factor_im"]) for point in points]
    setting = winding["tap" if table["variable"] == "ratio" else "shift"]
    return complex(np.interp(setting, [point["value"] for point in points], factors))
