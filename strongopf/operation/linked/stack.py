"""Points and multipliers of linked copies, to and from the one network that stacks them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.certify.certificate import BY_BUS
from strongopf.network import Multipliers
from strongopf.network.dispatch import Dispatch, Iterate, Point
from strongopf.network.stack import Stacked


@dataclass(frozen=True)
class LinkedPoint:
    """A point of each copy, with the states and the links' multipliers that go with them."""

    copies: Sequence[Point]
    states: Floats
    prices: Floats  #: in units of cost for each per unit, positive at an upper limit


class Stack(Stacked):
    def joined(self, point: LinkedPoint) -> Point:
        """The point on the stacked network. It has multipliers if every copy's has."""
        own = [point.copies[k] for k in self.copies]
        values = self.linked.values([copy.y for copy in point.copies], point.states)
        rest = np.append(point.states[self.states], values[self._open])
        y = np.append(np.concatenate([each.y for each in own])[self._order], rest)
        plain = Point(np.concatenate([each.vm for each in own]), np.concatenate([each.va for each in own]), y)
        warm = [each for each in own if isinstance(each, Iterate)]
        if len(warm) < len(own):
            return plain

        def on_limits(duals: list[Floats]) -> Floats:
            parts = [Point.of(part, each) for part, each in zip(self.parts, duals, strict=True)]
            on_y = np.concatenate([each.y for each in parts])[self._order]
            return np.concatenate(
                [*(each.va for each in parts), *(each.vm for each in parts), on_y, 0 * rest]
            )

        row_duals = [
            np.hstack([each.prices.reshape(2, -1) for each in warm]).ravel(),
            *(
                each.row_duals[len(each.prices) : len(each.row_duals) - each.limit_duals().size]
                for each in warm
            ),
            point.prices[self.rows],
            np.hstack([each.limit_duals() for each in warm]).ravel(),
        ]
        return Iterate(
            **vars(plain),
            row_duals=np.concatenate(row_duals),
            lower_duals=on_limits([each.lower_duals for each in warm]),
            upper_duals=on_limits([each.upper_duals for each in warm]),
            watched=np.hstack([each.watched for each in warm]),
        )

    def split(self, found: Dispatch, point: LinkedPoint) -> LinkedPoint:
        """`point`, with a dispatch of the stacked network in place of what it had for these copies."""
        copies, states, prices = list(point.copies), point.states.copy(), point.prices.copy()
        n, coupling = self._bus[-1], found.row_duals[2 * self._bus[-1] :]
        states[self.states] = found.y[len(self._order) :][: len(self.states)]
        prices[self.rows] = coupling[self._coupling[-1] :][: len(self.rows)]
        for at, (k, part, places) in enumerate(zip(self.copies, self.parts, self.places, strict=True)):
            bus, branch, rows = (
                slice(*starts[at : at + 2]) for starts in (self._bus, self._branch, self._coupling)
            )
            lower, upper = (
                np.concatenate([duals[:n][bus], duals[n:][bus], duals[2 * n :][places]])
                for duals in (found.lower_duals, found.upper_duals)
            )
            balances, limits = found.prices.reshape(2, -1)[:, bus], found.limit_duals()[:, branch]
            row_duals = np.concatenate([balances.ravel(), coupling[rows], limits.ravel()])
            y = found.y[places]
            copies[k] = Dispatch(
                *(
                    found.vm[bus].copy(),
                    found.va[bus].copy(),
                    y,
                    row_duals,
                    lower,
                    upper,
                    found.watched[:, branch].copy(),
                ),
                cost=part.controls.cost(y),
                violation=found.violation,
                converged=found.converged,
            )
        return LinkedPoint(copies, states, prices)

    def split_multipliers(self, multipliers: Multipliers) -> tuple[dict[int, Multipliers], Floats]:
        """Those of each copy here, by its number, and those of all links."""
        prices = np.zeros(len(self.linked.links))
        if "coupling" in multipliers:
            prices[self.rows] = multipliers["coupling"][self._coupling[-1] :]
        starts = dict.fromkeys(BY_BUS, self._bus) | {"coupling": self._coupling}
        return {
            int(k): {
                name: values[slice(*starts.get(name, self._branch)[at : at + 2])]
                for name, values in multipliers.items()
            }
            for at, k in enumerate(self.copies)
        }, prices
