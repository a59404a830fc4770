"""The energy of pandapower's controllable storage, whose power is a row of the generator table."""

from typing import Any

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.case import columns as c
from strongopf.case.formats.pandapower.convert import numbers
from strongopf.errors import CaseError

#: A share of the capacity by which rounding in `soc_percent` may take the energy past a limit.
_SLIGHT = 1e-9


def gives_energy(storage: Any) -> Bools:
    """pandapower itself uses neither column, so they are often left empty."""
    return np.asarray(np.isfinite(numbers(storage, "soc_percent") + numbers(storage, "max_e_mwh")))


def stores(
    net: Any, units: list[tuple[str, int]], gen: Floats, source: str
) -> tuple[Floats, Floats, list[str]]:
    """The tables `storage` and `storage_gen`, and the labels. `units` says what each row of `gen` is."""
    known = set(net.storage.index[gives_energy(net.storage)])
    rows = np.array(
        [row for row, (kind, index) in enumerate(units) if kind == "storage" and index in known], int
    )
    own = net.storage.loc[[units[row][1] for row in rows]]
    most, least = numbers(own, "max_e_mwh"), numbers(own, "min_e_mwh", 0.0)
    held = most * numbers(own, "soc_percent") / 100
    for index in own.index[~(np.abs(held - np.clip(held, least, most)) <= _SLIGHT * most) | (least > most)]:
        raise CaseError(
            f"{source}: the soc_percent of storage {index} puts its energy outside min_e_mwh and max_e_mwh;"
            " correct it, or set it to NaN to leave the energy out"
        )
    table = np.zeros((len(rows), len(c.NAMES["storage"])))
    table[:, c.ST_BUS], table[:, c.ST_ENERGY_RATING] = gen[rows, c.GEN_BUS], most
    table[:, c.ST_ENERGY] = np.clip(held, least, most)
    table[:, [c.ST_CHARGE_RATING, c.ST_DISCHARGE_RATING, c.ST_THERMAL_RATING]] = np.inf
    table[:, [c.ST_CHARGE_EFFICIENCY, c.ST_DISCHARGE_EFFICIENCY, c.ST_STATUS]] = 1
    return table, np.column_stack([rows + 1, least]), [f"storage {index}" for index in own.index]
