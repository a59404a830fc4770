"""The fixed angle between two reference buses of one island, in a form that the engine can hold."""

from dataclasses import replace

import numpy as np

from strongopf.network import Network
from strongopf.network.inequalities import FAMILIES, Inequality

#: A link has this reactance, per unit, so that it carries no power worth counting.
OPEN = 1e8
#: The room that its angle gets on either side, in radians, so that the barrier has an inside.
ROOM = 1e-7


def with_links(network: Network) -> Network:
    """The network with one more branch, after its own, from an island's first reference to each other one.

    The multipliers of these branches' angle limits can be dropped: a certificate is checked only for
    voltages that have the references' angles.
    """
    buses, old = network.buses, network.branches
    if not buses.share_references:
        return network
    first = np.zeros(buses.island.max() + 1, np.int64)
    first[buses.island[buses.references[::-1]]] = buses.references[::-1]
    t = np.setdiff1d(buses.references, first)
    f = first[buses.island[t]]
    angle, one = buses.va[f] - buses.va[t], np.ones(len(t))
    added = {
        **{"rows": -1 - np.arange(len(t)), "f": f, "t": t, "z": 1j * OPEN * one, "tau": one, "b": 0 * one},
        **{"rate": np.inf * one, "angle_min": angle - ROOM, "angle_max": angle + ROOM},
        **{"end_shunts": np.zeros((2, len(t))), "box": np.inf * one, "ideal": one < 0},
    }
    longer = {
        name: np.concatenate([getattr(old, name), values], axis=-1)
        for name, values in added.items()
        if getattr(old, name) is not None
    }
    return replace(network, branches=replace(old, **longer))


def on_links(name: str, row: Inequality, linked: Network) -> Inequality:
    """A family of rows on the network's own branches, continued on the links. They have only angle limits."""
    count, own = len(linked.branches), len(row.rhs)
    if count == own:
        return row
    none = Inequality(np.zeros((count, 5)), np.full(count, np.inf))
    form, rhs = FAMILIES[name](linked) if name in ("angle_min", "angle_max") else none
    return Inequality(np.vstack([row.form, form[own:]]), np.append(row.rhs, rhs[own:]))
