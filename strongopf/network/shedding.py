"""Load that may be shed at a price, as more units of a network."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from strongopf._support.arrays import Array, Complexes, Floats, Triplets
from strongopf.errors import InputError
from strongopf.network.model import Network

#: The key of the row that holds a bus's power factor is this plus the bus's row. No other key comes near.
FIRST_KEY = 2**40
#: The power factor already limits what reactive power is shed. Its own limits are this much wider, per unit,
#: as a range of a few VAr would stall the Newton steps.
SPARE = 1e-3


def with_shedding(network: Network, price: float | None) -> Network:
    """Any load that draws real power may be cut, at its own power factor, for `price` per MWh.

    Each such bus gets a unit that supplies up to its load. They are the network's last units, and their
    coupling rows its last rows. With no price, it is the network as it was.
    """
    if price is None:
        return network
    if isinstance(price, bool) or not (isinstance(price, Real) and 0 < price < math.inf):
        raise InputError(f"shed_price must be a price per MWh above 0, not {price!r}")
    if network.objective != "cost":
        raise InputError("a price for shedding is a cost: leave out either it or the objective `losses`")
    buses, old = network.buses, network.controls
    bus = np.flatnonzero(buses.load.real > 0)
    load, count, units = buses.load[bus], len(bus), old.units
    extent, none = np.array([load.real, load.imag]), np.zeros((2, count))
    spare = np.outer([0, SPARE], load.imag != 0)

    def joined(values: Array, added: Array) -> Array:
        real, reactive, rest = np.split(values, [units, 2 * units])
        return np.concatenate([real, added[0], reactive, added[1], rest])

    tied = np.flatnonzero(load.imag)
    direction, terms = load[tied] / np.abs(load[tied]), old.terms
    columns = terms.column + count * np.minimum(terms.column // max(units, 1), 2)
    controls = replace(
        old,
        shed_rows=buses.rows[bus],
        balance=joined(old.balance, np.array([bus, len(buses) + bus])),
        lower=joined(old.lower, np.minimum(extent, 0) - spare),
        upper=joined(old.upper, np.maximum(extent, 0) + spare),
        start=joined(old.start, none),
        linear=joined(old.linear, np.outer([price * network.base_mva, 0], np.ones(count))),
        quadratic=joined(old.quadratic, none),
        higher=np.array([joined(row, none) for row in old.higher]),
        terms=Triplets(
            np.append(terms.row, np.tile(len(old.rhs) + np.arange(len(tied)), 2)),
            np.concatenate([columns, units + tied, 2 * units + count + tied]),
            np.concatenate([terms.value, direction.imag, -direction.real]),
            shape=(len(old.rhs) + len(tied), len(old) + 2 * count),
        ),
        rhs=np.append(old.rhs, np.zeros(len(tied))),
        equal=np.append(old.equal, np.ones(len(tied), bool)),
        keys=np.append(old.keys, FIRST_KEY + buses.rows[bus[tied]]),
    )
    return replace(network, controls=controls, shed_price=float(price))


def shed_power(network: Network, y: Floats) -> Complexes:
    """The load that the controls `y` shed at each bus, per unit."""
    controls, shed = network.controls, np.zeros(len(network.buses), complex)
    at = np.arange(controls.units)[controls.shedding]
    shed[controls.balance[at]] = y[at] + 1j * y[controls.units + at]
    return shed
