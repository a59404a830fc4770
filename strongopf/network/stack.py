"""Linked copies as one ordinary network: each copy is some islands, and each link is a coupling row."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from strongopf._support.arrays import Array, Bools, Ints, Triplets
from strongopf.network.links import STATE, Linked
from strongopf.network.model import Branches, Buses, Controls, Network

#: From this many copies on, the links of a chain are eliminated along it.
LONG_CHAIN = 16


class Stacked:
    """Some of the copies, and those of the `live` links that touch no other copy.

    The controls are all real outputs, all reactive outputs, all epigraphs, the states, and last the value
    of each link that is not an equality. A certificate's steps may name the rows of this network, so their
    order must not change.
    """

    def __init__(self, linked: Linked, copies: Ints | None = None, live: Bools | None = None) -> None:
        links = linked.links
        self.linked, self.copies = linked, np.arange(len(linked.copies)) if copies is None else copies
        self.parts = [linked.copies[k] for k in self.copies]
        outside = np.bincount(links.row, ~np.isin(links.copy, [STATE, *self.copies]), len(links)) > 0
        self.rows = np.flatnonzero(~outside if live is None else ~outside & live)
        self._terms = np.flatnonzero(np.isin(links.row, self.rows))
        self.states = np.unique(links.column[self._terms][links.copy[self._terms] == STATE])
        self._open = self.rows[links.lower[self.rows] < links.upper[self.rows]]
        self._bus, self._branch, self._coupling = (
            np.cumsum([0, *sizes])
            for sizes in zip(
                *((len(p.buses), len(p.branches), len(p.controls.rhs)) for p in self.parts), strict=True
            )
        )
        kinds = [_kinds(part.controls) for part in self.parts]
        self._order = np.argsort(np.concatenate(kinds), kind="stable")
        #: For each copy here, the place of each of its controls.
        self.places = np.split(np.argsort(self._order), np.cumsum(list(map(len, kinds)))[:-1])

    @cached_property
    def network(self) -> Network:
        first = self.parts[0]
        return Network(
            first.base_mva,
            self._buses(),
            self._branches(),
            self._controls(),
            first.flow_limit,
            first.objective,
        )

    def _buses(self) -> Buses:
        islands = np.cumsum([0, *(part.buses.island.max() + 1 for part in self.parts)])
        moved = [
            replace(part.buses, references=part.buses.references + bus, island=part.buses.island + island)
            for part, bus, island in zip(self.parts, self._bus, islands, strict=False)
        ]
        return Buses(**_end_to_end(moved) | {"rows": np.arange(self._bus[-1])})

    def _branches(self) -> Branches:
        moved = [
            replace(part.branches, f=part.branches.f + bus, t=part.branches.t + bus)
            for part, bus in zip(self.parts, self._bus, strict=False)
        ]
        return Branches(**_end_to_end(moved) | {"rows": np.arange(self._branch[-1])})

    def _controls(self) -> Controls:
        links, own, n = self.linked.links, [part.controls for part in self.parts], self._bus[-1]
        states, count = len(self.states) + len(self._open), len(self._order)

        def spread(values: list[Array], rest: Array | float = 0.0) -> Array:
            return np.append(np.concatenate(values)[self._order], np.broadcast_to(rest, states))

        balances = [
            np.where(c.balance < 0, -1, c.balance // len(part.buses) * n + c.balance % len(part.buses) + bus)
            for c, part, bus in zip(own, self.parts, self._bus, strict=False)
        ]
        degrees = range(max(len(c.higher) for c in own))
        higher = [spread([c.higher[k] if k < len(c.higher) else 0 * c.linear for c in own]) for k in degrees]
        rhs = np.where(links.lower < links.upper, 0, links.lower)[self.rows]
        return Controls(
            gen_rows=np.arange(sum(c.shedding.start for c in own)),
            shed_rows=np.concatenate(
                [
                    part.controls.balance[part.controls.shedding] + bus
                    for part, bus in zip(self.parts, self._bus, strict=False)
                ]
            ),
            dcline_rows=np.zeros(0, np.int64),
            balance=spread(balances, -1),
            lower=spread(
                [c.lower for c in own], np.append(links.state_lower[self.states], links.lower[self._open])
            ),
            upper=spread(
                [c.upper for c in own], np.append(links.state_upper[self.states], links.upper[self._open])
            ),
            start=spread([c.start for c in own]),
            constant=sum(c.constant for c in own),
            linear=spread([c.linear for c in own]),
            quadratic=spread([c.quadratic for c in own]),
            terms=self._coupling_terms(),
            rhs=np.concatenate([*(c.rhs for c in own), rhs]),
            equal=np.concatenate([*(c.equal for c in own), np.ones(len(rhs), bool)]),
            keys=np.arange(self._coupling[-1] + len(rhs)),
            higher=np.reshape(higher, (len(higher), count + states)),
            largest=min(c.largest for c in own),
            states=states,
            stages=self._stages(),
        )

    def _stages(self) -> Ints:
        """The last copy that each link touches, itself or by a state. Empty unless it is a long chain."""
        links, count = self.linked.links, len(self.linked.copies)
        on_state, last, first = links.copy == STATE, np.full(len(links), -1), np.full(len(links), count)
        np.maximum.at(last, links.row, links.copy)
        np.minimum.at(first, links.row[~on_state], links.copy[~on_state])
        if len(self.copies) < LONG_CHAIN or (last - first)[self.rows].max(initial=0) > 1:
            return np.zeros(0, np.int64)
        rows, states, of_state = (
            links.row[on_state],
            links.column[on_state],
            np.zeros(len(links.state_lower), np.int64),
        )
        np.maximum.at(of_state, states, last[rows])
        apart = last[rows] < 0
        np.maximum.at(last, rows[apart], of_state[states[apart]])
        return last[self.rows]

    def _coupling_terms(self) -> Triplets:
        linked, first, count = self.linked, self._coupling[-1], len(self._order)
        place = np.zeros(linked.matrix.shape[1], np.int64)
        place[linked.starts[-1] + self.states] = count + np.arange(len(self.states))
        entries = []
        for k, part, places, row in zip(self.copies, self.parts, self.places, self._coupling, strict=False):
            place[linked.starts[k] : linked.starts[k + 1]], terms = places, part.controls.terms
            entries.append((terms.row + row, places[terms.column], terms.value))
        row, column, value = (each[self._terms] for each in linked.matrix[:3])
        entries.append((first + np.searchsorted(self.rows, row), place[column], value))
        values = count + len(self.states) + np.arange(len(self._open))
        entries.append((first + np.searchsorted(self.rows, self._open), values, -np.ones(len(values))))
        rows, columns, numbers = (np.concatenate(each) for each in zip(*entries, strict=True))
        return Triplets(
            rows, columns, numbers, (first + len(self.rows), count + len(self.states) + len(values))
        )


def _kinds(controls: Controls) -> Ints:
    """For each control, the part of the stack's that it joins. Units that shed load stay last."""
    units, first = controls.units, controls.shedding.start
    return np.searchsorted([first, units, units + first, 2 * units], np.arange(len(controls)), "right")


def _end_to_end(parts: Sequence[Any]) -> dict[str, Any]:
    """Each field of these buses or branches. Copies of one case have the same optional fields."""
    return {
        name: None if value is None else np.concatenate([getattr(part, name) for part in parts], axis=-1)
        for name, value in vars(parts[0]).items()
    }
