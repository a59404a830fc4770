"""The network with a way out: extra units that shed load or mend a balance, and no other cost.

Each is an ordinary `Network`, so every method solves it and proves a bound on it.
"""

from dataclasses import dataclass, replace

import numpy as np

from strongopf._support.arrays import Array, Complexes, Floats, Ints, Triplets
from strongopf.network import Network


@dataclass(frozen=True)
class Elastic:
    network: Network
    bus: Ints  #: of each added unit; they are the network's last

    def injections(self, y: Floats) -> Complexes:
        """What the added units feed into each bus, per unit."""
        units = self.network.controls.units
        real, reactive = y[: 2 * units].reshape(2, -1)[:, units - len(self.bus) :]
        total = np.zeros(len(self.network.buses), complex)
        np.add.at(total, self.bus, real + 1j * reactive)
        return total


def with_shedding(network: Network) -> Elastic:
    """Any load that draws real power may be cut at its own power factor. The cost is the MW cut."""
    from scipy import sparse

    bus = np.flatnonzero(network.buses.load.real > 0)
    load, count = network.buses.load[bus], len(bus)
    elastic = _with_units(network, bus, np.array([load.real, load.imag]), np.outer([1, 0], np.ones(count)))
    controls = elastic.network.controls
    real = controls.units - count + np.arange(count)
    direction = load / np.abs(load)
    at = np.tile(np.arange(count), 2), np.concatenate([real, controls.units + real])
    ties = sparse.csr_array((np.append(direction.imag, -direction.real), at), shape=(count, len(controls)))
    tied = replace(
        controls,
        terms=Triplets.of(sparse.vstack([controls.coupling, ties])),
        rhs=np.append(controls.rhs, np.zeros(count)),
        equal=np.append(controls.equal, np.ones(count, bool)),
        keys=np.append(controls.keys, np.full(count, -1)),
    )
    return Elastic(replace(elastic.network, controls=tied), bus)


def with_imbalances(network: Network) -> Elastic:
    """Every bus may gain or lose real and reactive power. The cost is the sum of those MW and MVAr."""
    buses, controls, n = network.buses, network.controls, len(network.buses)
    # Far more than all that is forced into or out of the network.
    forced = np.clip(0, controls.lower, controls.upper), buses.load, buses.shunt, network.branches.b
    reach = 10 * (1 + sum(np.abs(each).sum() for each in forced))
    signs = np.tile(np.repeat([1.0, -1.0], n), (2, 1))
    return _with_units(network, np.tile(np.arange(n), 2), reach * signs, signs)


def _with_units(network: Network, bus: Ints, extent: Floats, price: Floats) -> Elastic:
    """Units that range from zero to `extent`, at `price` per MW or MVAr; each a real and a reactive row.

    `network` has no piecewise costs, and loses the costs that it has.
    """
    old, count = network.controls, len(bus)

    def joined(values: Array, added: Array) -> Array:
        return np.hstack([values.reshape(2, -1), added]).ravel()

    coupling, none = old.terms, np.zeros(len(old))
    columns = coupling.column + count * (coupling.column >= old.units)
    controls = replace(
        old,
        gen_rows=np.append(old.gen_rows, np.full(count, -1)),
        balance=joined(old.balance, np.array([bus, len(network.buses) + bus])),
        lower=joined(old.lower, np.minimum(extent, 0)),
        upper=joined(old.upper, np.maximum(extent, 0)),
        start=joined(old.start, np.zeros((2, count))),
        constant=0.0,
        linear=joined(none, price * network.base_mva),
        quadratic=np.zeros(len(old) + 2 * count),
        terms=coupling._replace(column=columns, shape=(len(old.rhs), len(old) + 2 * count)),
    )
    return Elastic(replace(network, controls=controls), bus)
