"""The limits that hold a network back after an outage, as sentences."""

import numpy as np

from strongopf.case.outages import Outage
from strongopf.conflict import Item
from strongopf.conflict.limits import candidates
from strongopf.conflict.ranking import rank
from strongopf.network import Multipliers, Network
from strongopf.network.outages import Emergency

#: A price is that of the whole network if it is at least this share of the highest at every generator.
EVERYWHERE = 0.5


def leading_limits(
    emergency: Emergency, outage: Outage, network: Network, multipliers: Multipliers
) -> tuple[Item, ...]:
    """The heaviest first. Single limits on real power are left out, as nearly every unit is at one."""
    families = [
        each._replace(weight=each.weight * ~np.isin(each.rows, outage.generators))
        if each.table == "gen"
        else each
        for each in candidates(emergency.case, network, multipliers, in_mw=False)
        if each.kind not in ("pmin", "pmax")
    ]
    return (*_exhausted(emergency, outage, multipliers), *rank(emergency.case, families))


def _exhausted(emergency: Emergency, outage: Outage, multipliers: Multipliers) -> list[Item]:
    """If real power has a price of one sign at every generator, all have moved as far as they may."""
    controls, prices = emergency.intact.controls, multipliers.get("p", np.zeros(len(emergency.intact.buses)))
    units = np.setdiff1d(np.arange(len(controls.gen_rows)), emergency.lost_units(outage))
    at_units = prices[controls.balance[units]]
    for sign, way, limit in (1, "risen", "PMAX"), (-1, "fallen", "PMIN"):
        if len(units) and (sign * at_units).min() > EVERYWHERE * np.abs(prices).max():
            sentence = f"Every generator has {way} as far as its room or its {limit} allows."
            return [Item("room", "every generator", sentence, 1.0, "gen", ())]
    return []
