"""Copies of a network, each with its own voltages, and the linear rows that link their controls.

A day of periods is a chain of copies, and a list of outages is a star.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from strongopf._support.arrays import Bools, Floats, Ints, Triplets
from strongopf.network.model import Network

#: In place of a copy, in a term on a state.
STATE = -1


@dataclass(frozen=True)
class Links:
    """Rows `lower ≤ Σ value·variable ≤ upper`, in per unit. Every limit is finite.

    A variable is control `column` of a copy, or a *state*: a quantity of no copy, such as stored energy.
    """

    row: Ints  #: of each term
    copy: Ints
    column: Ints
    value: Floats
    lower: Floats
    upper: Floats
    keys: Ints  #: a number for each row, 0 or more, that names it in a certificate
    state_lower: Floats = field(default_factory=lambda: np.zeros(0))
    state_upper: Floats = field(default_factory=lambda: np.zeros(0))
    #: Pairs of states of which a dispatch leaves one at zero. The bound drops this rule.
    exclusive: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int64))

    def __len__(self) -> int:
        return len(self.keys)

    @staticmethod
    def of(keys: ArrayLike, lower: ArrayLike, upper: ArrayLike, *terms: tuple[ArrayLike, ...]) -> "Links":
        """Each term is (copy, column, value). All are numbers, or arrays with an entry for each key."""
        names = np.asarray(keys, np.int64)

        def spread(part: ArrayLike) -> Floats:
            return np.broadcast_to(part, names.shape).astype(float).ravel()

        copy, column, value = (np.concatenate(list(map(spread, parts))) for parts in zip(*terms, strict=True))
        row = np.tile(np.arange(names.size), len(terms))
        rows, copies, columns = np.array([row, copy, column], np.int64)[:, value != 0]
        return Links(rows, copies, columns, value[value != 0], spread(lower), spread(upper), names.ravel())

    @staticmethod
    def joined(parts: Sequence["Links"]) -> "Links":
        """The rows of all, in turn. The states are numbered across them, and listed by one or in turn."""
        parts = [Links.of([], 0, 0, (0, 0, 0)), *parts]
        firsts = np.cumsum([0, *map(len, parts[:-1])])
        moved = [vars(replace(part, row=part.row + first)) for part, first in zip(parts, firsts, strict=True)]
        return Links(**{name: np.concatenate([part[name] for part in moved]) for name in moved[0]})

    @cached_property
    def with_states(self) -> Bools:
        return np.bincount(self.row[self.copy == STATE], minlength=len(self)) > 0


@dataclass(frozen=True)
class Linked:
    """The cost is the sum of the copies' costs. They may differ in anything but `flow_limit` and the base."""

    copies: Sequence[Network]
    links: Links

    @cached_property
    def starts(self) -> Ints:
        """Where each copy's controls begin among the variables; then where the states begin."""
        return np.cumsum([0, *(len(copy.controls) for copy in self.copies)])

    @cached_property
    def matrix(self) -> Triplets:
        """The links' terms, on the controls of each copy in turn and then the states."""
        links = self.links
        shape = len(links), int(self.starts[-1]) + len(links.state_lower)
        return Triplets(links.row, self.starts[links.copy] + links.column, links.value, shape)

    def values(self, controls: Sequence[Floats], states: Floats) -> Floats:
        """Of each link's row."""
        return self.matrix.times(np.concatenate([*controls, states]))

    def charges(self, prices: Floats, absolute: bool = False) -> list[Floats]:
        """What links with these multipliers add to the linear costs: of each copy, and last of the states."""
        matrix = self.matrix.transposed
        if absolute:
            matrix, prices = matrix._replace(value=np.abs(matrix.value)), np.abs(prices)
        return np.split(matrix.times(prices), self.starts[1:])


def charged(network: Network, charges: Floats, with_costs: bool = True, offset: float = 0.0) -> Network:
    """The network with `charges` added to its linear costs, or in place of all its costs."""
    old = network.controls
    controls = replace(
        old,
        constant=old.constant * with_costs + offset,
        linear=old.linear * with_costs + charges,
        quadratic=old.quadratic * with_costs,
        higher=old.higher * with_costs,
    )
    return replace(network, controls=controls).ordered_like(network)


def without_costs(network: Network) -> Network:
    """The network with no cost at all, and so without the variables and rows of piecewise linear costs."""
    old, count = network.controls, 2 * network.controls.units
    kept = np.bincount(old.terms.row[old.terms.column >= count], minlength=len(old.rhs)) == 0
    row, column, value = (part[kept[old.terms.row]] for part in old.terms[:3])
    controls = replace(
        old,
        balance=old.balance[:count],
        lower=old.lower[:count],
        upper=old.upper[:count],
        start=old.start[:count],
        constant=0.0,
        linear=np.zeros(count),
        quadratic=np.zeros(count),
        higher=np.zeros((0, count)),
        terms=Triplets((np.cumsum(kept) - 1)[row], column, value, (int(kept.sum()), count)),
        rhs=old.rhs[kept],
        equal=old.equal[kept],
        keys=old.keys[kept],
    )
    return replace(network, controls=controls).ordered_like(network)
