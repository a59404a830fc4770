"""The other side of a conflict: the loads that the limits keep from being served."""

from collections.abc import Iterator

import numpy as np

from strongopf._support.arrays import Complexes, Floats
from strongopf.conflict.ranking import Candidates, amount
from strongopf.network import Multipliers, Network


def shed(network: Network, cut: Floats) -> Iterator[Candidates]:
    """The loads that a dispatch cuts, by `cut` per unit."""
    load, cut = network.buses.load.real * network.base_mva, cut * network.base_mva

    def describe(k: int) -> str:
        if amount(cut[k]) == amount(load[k]):
            return f"sheds all of its {amount(load[k])} MW."
        return f"sheds {amount(cut[k])} of its {amount(load[k])} MW."

    yield Candidates("load", "bus", network.buses.rows, cut, describe, "{} shed {total} MW together.")


def priced(network: Network, multipliers: Multipliers) -> Iterator[Candidates]:
    """With no dispatch to look at: the loads that weigh most in the proof."""
    load = network.buses.load * network.base_mva
    weight = multipliers.get("p", 0.0) * load.real + multipliers.get("q", 0.0) * load.imag

    def describe(k: int) -> str:
        return f"has a load of {amount(load[k].real)} MW and {amount(load[k].imag)} MVAr."

    yield Candidates("load", "bus", network.buses.rows, weight, describe, "{} add their loads.")


def imbalances(network: Network, lacking: Complexes) -> Iterator[Candidates]:
    """The power that each bus would have to be given, or if negative be rid of."""

    def side(values: Floats, unit: str, state: str, states: str) -> Candidates:
        def describe(k: int) -> str:
            return f"{state.format(f'{amount(values[k])} {unit}')}."

        together = f"{{}} {states.format(f'{{total}} {unit}')} together."
        return Candidates("imbalance", "bus", network.buses.rows, values, describe, together)

    for part, unit in (lacking.real, "MW"), (lacking.imag, "MVAr"):
        yield side(part * network.base_mva, unit, "lacks {} that nothing can supply", "lack {}")
        yield side(
            -np.asarray(part) * network.base_mva, unit, "has {} that nothing can take", "have {} too much"
        )
