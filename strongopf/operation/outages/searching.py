"""The search for an AC solution after an outage, warm from the network before it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strongopf._support.arrays import Ints
from strongopf.case.outages import Outage
from strongopf.conflict.elastic import with_imbalances
from strongopf.network import Multipliers, Network
from strongopf.network.dispatch import Point
from strongopf.network.easing import Easing
from strongopf.network.equations import FEASIBILITY_TOLERANCE, max_violation
from strongopf.network.outages import Emergency
from strongopf.newton.switching import Switcher
from strongopf.operation.warm_start import carry_multipliers

_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Attempt:
    point: Point
    solved: bool  #: it has passed the check that every dispatch must pass
    #: If not: the real plus reactive power, per unit, that buses lack or have too much there; and its prices.
    shortfall: float = 0.0
    multipliers: Multipliers | None = None


class Searcher:
    """`before` is the intact network with some limits on its units, and `start` a point near those.

    It changes its own arrays as it works, so it serves one thread at a time.
    """

    def __init__(self, emergency: Emergency, before: Network, start: Point) -> None:
        self.emergency, self.before, self.start = emergency, before, start

    def attempt(self, outage: Outage, after: Network) -> Attempt | None:
        """`after` is `before` with the outage. None if the steps do not even find how badly it fails."""
        emergency, units = self.emergency, self.before.controls.units
        branches, lost = emergency.lost_branches(outage), emergency.lost_units(outage)
        with np.errstate(all="ignore"):
            if self._switchable(after):
                point = (
                    self._exact.without(branches, np.append(lost, units + lost))
                    if self._exact.centred
                    else None
                )
                if point is not None and _holds(after, point):
                    return Attempt(point, True)
                elastic = self._elastic
                found = _nearest(
                    elastic, after, branches, np.append(lost, elastic.network.controls.units + lost)
                )
                if found is not None:
                    return found
            return _nearest(_elastic(after, self.start), after, _NONE, _NONE)

    @cached_property
    def shortfall(self) -> float:
        """With no outage at all."""
        with np.errstate(all="ignore"):
            found = _nearest(self._elastic, self.before, _NONE, _NONE)
        return found.shortfall if found else 0.0

    @cached_property
    def _exact(self) -> Switcher:
        return Switcher(self.before, self.start)

    @cached_property
    def _elastic(self) -> Switcher:
        return _elastic(self.before, self.start)

    @cached_property
    def _ties(self) -> set[int]:
        easing = Easing.of(self.before)
        return set(self.before.branches.rows[easing.ties].tolist()) if easing else set()

    def _switchable(self, after: Network) -> bool:
        """Whether the outage changes nothing but some flows and outputs."""
        before = self.before
        same = after.buses is before.buses and len(after.controls.rhs) == len(before.controls.rhs)
        return same and (not self._ties or self._ties <= set(after.branches.rows.tolist()))


def _elastic(network: Network, start: Point) -> Switcher:
    elastic = with_imbalances(network)
    y = np.pad(start.y.reshape(2, -1), ((0, 0), (0, len(elastic.bus)))).ravel()
    return Switcher(elastic.network.ordered_like(network), Point(start.vm, start.va, y), len(elastic.bus))


def _nearest(elastic: Switcher, after: Network, branches: Ints, controls: Ints) -> Attempt | None:
    if (found := elastic.nearest(branches, controls)) is None:
        return None
    own, spare = np.split(found.y.reshape(2, -1), [after.controls.units], axis=1)
    point = Point(found.vm, found.va, own.ravel())
    if _holds(after, point):
        return Attempt(point, True)
    shortfall = float(np.abs(np.add(*np.split(spare, 2, axis=1))).sum())
    if shortfall <= FEASIBILITY_TOLERANCE:
        return None
    return Attempt(
        point, False, shortfall, carry_multipliers(found.multipliers(elastic.network), elastic.network, after)
    )


def _holds(network: Network, point: Point) -> bool:
    return max_violation(network, point.vm, point.va, point.y) <= FEASIBILITY_TOLERANCE
