"""The engine at rank 2 and above: the semidefinite relaxation, whose multipliers prove the bound."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from strongopf._kernels.interior import MOST_RANK
from strongopf._support.arrays import Complexes, Floats, scrambled
from strongopf._support.record import record
from strongopf.network import Multipliers, Network
from strongopf.network.dispatch import Point
from strongopf.network.easing import Easing
from strongopf.network.fitting import fit_turns, smooth
from strongopf.network.ranges import current_caps
from strongopf.newton.engine import Settings, Stepper
from strongopf.newton.layout import Layout
from strongopf.newton.problem import Problem

SETTINGS = Settings(
    fastest_fall=0.2,
    wait=1,
    patience=10,
    noise=2,
    to_boundary=0.99,
    longest_step=0.6,
    long_enough=0.7,
    least_shift=1e-5,
    first_shift=1e-5,
    shift_decay=0.5,
    shift_growth=4,
    branch_shift=1,
    node_shift=5,
    second_order=True,
    guarded=True,
    strict=True,
)
#: The barrier at the start, in units of the mean price: from a dispatch, and from nothing.
BARRIER, COLD_BARRIER = 3e-3, 1.0
FIRST_SHIFT = 0.03
#: The second column starts with this share of each branch's current, and any later one with that.
CURRENTS, LATER_CURRENTS = 0.1, 0.03
#: The noise stops once the barrier is within this factor of its floor, so that the multipliers can settle.
QUIET = 5


@record
class Factor:
    """A point of the relaxation, with V·Vᴴ for its matrix, and its multipliers."""

    v: Complexes  #: a row for each bus
    y: Floats
    multipliers: Multipliers  #: none, for a cold start
    shift: Floats | float = FIRST_SHIFT

    @staticmethod
    def near(network: Network, point: Point, multipliers: Multipliers) -> "Factor":
        currents = np.sqrt(point.quantities(network)[:, 4])
        return Factor(point.v[:, None], point.y, multipliers).widened(network, CURRENTS * currents)

    @staticmethod
    def cold(network: Network) -> "Factor":
        """With no dispatch to go by, a third column is as cheap a guess as any."""
        point, currents = Point.idle(network), CURRENTS * np.minimum(current_caps(network), 1)
        return Factor(point.v[:, None], point.y, {}).widened(network, currents).widened(network, currents)

    def widened(self, network: Network, currents: Floats) -> "Factor":
        """With one more column, which carries smooth random currents. With zeros, Newton would stay put."""
        v, size = self.v, np.maximum(np.abs(network.branches.z), 1e-7)
        drops = scrambled(v.shape[1], len(size), 1) * (currents * size)[:, None]
        extra = smooth(network, size**-2, drops, np.full(len(v), 1e2), np.zeros((len(v), 1)))
        wide = np.hstack([v, extra * v[:, :1]])
        return replace(self, v=wide * (np.linalg.norm(v, axis=1) / np.linalg.norm(wide, axis=1))[:, None])

    def point(self, network: Network, which: int = 0) -> Point:
        """A start for a dispatch: V's magnitudes, and the angles of its leading part, or of a later one."""
        island, width = network.buses.island, self.v.shape[1]
        grams = np.zeros((island.max() + 1, width, width), complex)
        np.add.at(grams, island, self.v.conj()[:, :, None] * self.v[:, None, :])
        part = np.einsum("ij,ij->i", self.v, np.linalg.eigh(grams)[1][island, :, -1 - which])
        return Point(np.linalg.norm(self.v, axis=1), fit_turns(network, part), self.y)


class Ascent:
    """Steps on the relaxation of one network. Every figure here is in units of cost, and none is proved."""

    def __init__(
        self, network: Network, layout: Layout, start: Factor, barrier: float | None = None, jobs: int = 1
    ) -> None:
        """`barrier` is for a start that is near the answer already."""
        given, easing, typical = start.multipliers, Easing.of(network), network.controls.typical_price
        price = max(float(np.abs(given["p"]).mean()), typical / 10) if given else typical
        self.problem = Problem(easing.network if easing else network, layout, price, relaxed=True)
        self.jobs, self.top = jobs, BARRIER if given else COLD_BARRIER
        self._begin(start, self.problem.controls(start.y, 0.0 if given else 0.1))
        if given:
            own = BARRIER if barrier is None else min(self._each(barrier), BARRIER)
            self.stepper.start_warm(*self.problem.duals(given, self.stepper.at.y), own)
        else:
            self.stepper.start_cold(COLD_BARRIER)
        self._read()

    def _begin(self, start: Factor, y: Floats) -> None:
        layout, self.rank = self.problem.layout, start.v.shape[1]
        x = layout.by_node(start.v, np.eye(self.rank)[0]).view(float)
        self.stepper = Stepper(self.problem, x, y, SETTINGS, self.jobs)
        self.stepper.at.shift[layout.place] = start.shift

    def _each(self, barrier: float) -> float:
        """The engine's barrier, for each limit and in units of the price."""
        return barrier / self.problem.price / len(self.problem.limit)

    def _read(self) -> None:
        now, price = self.stepper.engine.progress, self.problem.price
        self.cost = now["cost"] * price + self.problem.network.controls.constant
        #: The Lagrangian. It is near the relaxation's optimum long before V has settled.
        self.value = self.cost + (now["value"] - now["cost"]) * price
        self.barrier = now["barrier"] / self._each(1)  #: the sum of slack times multiplier
        self.mismatch = now["priced_mismatch"] * price

    def advance(self, least_barrier: float) -> bool:
        """Take one step. False if there is none to take."""
        moved = self.stepper.advance(
            least_barrier=self._each(least_barrier),
            top_barrier=self.top,
            noise=SETTINGS.noise * (self.barrier > QUIET * least_barrier),
            floor_shift=len(self.problem.limit) / self.problem.layout.nodes,
        )
        self._read()
        return moved and bool(np.isfinite(self.value + self.barrier))

    def raise_rank(self, barrier: float) -> bool:
        """Go on with one more column, and with `barrier` for it to grow in. False at the highest rank."""
        if self.rank == MOST_RANK:
            return False
        problem, at = self.problem, self.stepper.at
        currents = np.sqrt(problem.layout.by_branch(self.stepper.engine.quantities()[:, 3]))
        wider = self.factor().widened(problem.network, LATER_CURRENTS * currents)
        del self.stepper  # and its memory, before the next one takes more
        self._begin(wider, at.y)
        self.stepper.start_warm(at.price, at.z, self._each(barrier))
        self._read()
        return True

    def multipliers(self) -> Multipliers:
        return self.problem.multipliers(self.stepper.at, self.stepper.engine.quantities())

    def snapshot(self) -> Callable[[], Multipliers]:
        """What gives the present multipliers later on. Most are never asked for."""
        at = self.stepper.at
        kept = replace(at, price=at.price.copy(), z=at.z.copy())
        return partial(self.problem.multipliers, kept, self.stepper.engine.quantities())

    def factor(self) -> Factor:
        at, place, count = self.stepper.at, self.problem.layout.place, len(self.problem.network.controls)
        return Factor(at.x[place].view(complex), at.y[:count].copy(), self.multipliers(), at.shift[place])
