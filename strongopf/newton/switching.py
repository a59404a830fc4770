"""Points of one network with a few branches or units switched off, each in a few Newton steps.

The steps start far from every limit, so most are full steps. They change one problem's arrays in place,
and so share its elimination order and its memory.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from strongopf._support.arrays import Ints
from strongopf.network import Network
from strongopf.network.dispatch import Iterate, Point
from strongopf.network.easing import Easing, Kind
from strongopf.newton.engine import Settings, Stepper
from strongopf.newton.layout import Layout
from strongopf.newton.problem import Problem
from strongopf.newton.rank_one import reached

#: At the centre. With no cost, it only sets the scale of the multipliers.
BARRIER = 3e-3
#: A point is worth the check of the AC equations under this mismatch.
MET = 4e-7
CENTRING_STEPS, MOST_STEPS, MOST_ELASTIC_STEPS = 40, 20, 100
#: The steps are given up when this many in a row, put together, went less than this share of one.
SLOW_STEPS, SLOW_SHARE = 3, 0.5
#: The least imbalance is known well enough once the barrier is worth less than this share of it.
ROUGHLY = 0.02


class Switcher:
    """`network` has no costs, or is elastic: its last `spare` units cost one for each MW or MVAr."""

    def __init__(self, network: Network, start: Point, spare: int = 0) -> None:
        self.easing, self.layout, self.iterations = Easing.of(network), Layout.of(network), 0
        self.network, self.spare, buses, layout = network, spare, network.buses, self.layout
        eased = self.easing.network if self.easing else network
        self.problem = Problem(eased, layout, network.base_mva, relaxed=False)
        inside = 0.1 * np.minimum(buses.vmax - buses.vmin, 1)
        vm, va = np.clip(start.vm, buses.vmin + inside, buses.vmax - inside), start.va.copy()
        turn = np.zeros(len(buses))  # an island that is new has a reference angle of its own
        turn[buses.island[buses.references]] = (buses.va - va)[buses.references]
        va += turn[buses.island]
        va[buses.references] = buses.va[buses.references]
        x = layout.by_node(np.column_stack([vm, va]), np.array([1.0, 0.0]))
        self.stepper = Stepper(self.problem, x, self.problem.controls(start.y, 0.1), Settings())
        self.stepper.at.price[:] = 0
        self.stepper.start_cold(0.1 if spare else BARRIER)
        for _ in range(CENTRING_STEPS):
            now = self.stepper.engine.progress
            self.centred = now["mismatch"] < MET and now["slope"] < BARRIER and now["barrier"] < 2 * BARRIER
            if self.centred or not self._step(BARRIER):
                break
        self.centre = {name: values.copy() for name, values in vars(self.stepper.at).items()}
        self.place = np.argsort(layout.branch)

    def without(self, branches: Ints, controls: Ints) -> Point | None:
        """A point that is yet to be checked, or None if the steps do not find one soon."""
        at, engine, lengths = self.stepper.at, self.stepper.engine, list[float]()
        with self._switched_off(self.place[branches], controls):
            while not engine.progress["mismatch"] < MET:
                slow = len(lengths) >= SLOW_STEPS and sum(lengths[-SLOW_STEPS:]) < SLOW_SHARE
                if slow or len(lengths) == MOST_STEPS or not self._step(BARRIER):
                    return None
                lengths.append(engine.progress["primal_step"])
        vm, va = at.x[self.layout.place].T
        return self._uneased(Point(vm, va, at.y[: len(self.network.controls)].copy()))

    def nearest(self, branches: Ints, controls: Ints) -> Iterate | None:
        """Of an elastic network: a point at which the spare units do nothing, or about as little as they can.

        They come in two halves, one that feeds each bus and one that drains it, so only their sums count.
        """
        at, engine, units = self.stepper.at, self.stepper.engine, self.network.controls.units
        spare = at.y[: 2 * units].reshape(2, -1)[:, units - self.spare :]
        with self._switched_off(self.place[branches], controls):
            for _ in range(MOST_ELASTIC_STEPS):
                now, net = engine.progress, np.abs(np.add(*np.split(spare, 2, axis=1)))
                enough = ROUGHLY * net.sum() / len(at.z)
                settled = now["barrier"] < enough and now["priced_mismatch"] < ROUGHLY * net.sum() / 10
                if (now["mismatch"] < MET and net.max() < MET) or (settled and now["slope"] < 1):
                    return self._uneased(reached(self.stepper))
                if not self._step(min(enough / 2, BARRIER), now["barrier"] < 1e-5):
                    break
        return None

    def _step(self, barrier: float, second_order: bool = True) -> bool:
        self.iterations += 1
        return self.stepper.advance(least_barrier=barrier, second_order=second_order)

    def _uneased(self, point: Kind) -> Kind:
        return self.easing.true_point(point) if self.easing else point

    @contextmanager
    def _switched_off(self, branches: Ints, controls: Ints) -> Iterator[None]:
        """From the centre. The branches carry nothing, the controls rest at 0, and their limits are away."""
        problem, at, nodes = self.problem, self.stepper.at, self.layout.nodes
        for name, values in self.centre.items():
            getattr(at, name)[:] = values
        rows = np.flatnonzero(np.isin(problem.subject[: len(problem.form)], branches))
        plain = np.append(nodes + controls, nodes + len(at.y) + branches)
        simple = np.flatnonzero(np.isin(problem.subject[problem.simple], plain))
        bounds = problem.rated.stop + simple
        changes = (
            (problem.flow, branches, 0.0),
            (problem.form, rows, 0.0),
            (problem.limit, rows, 1.0),
            (problem.limit, bounds, 10 * problem.sign[simple]),
            (problem.damping, controls, np.inf),
        )
        before = [array[where] for array, where, _ in changes]
        try:
            for array, where, value in changes:
                array[where] = value
            at.y[controls] = 0
            self.stepper.engine.measure()
            if len(moved := np.append(rows, bounds)):
                at.slack[moved] = -self.stepper.engine.limits()[moved]
                at.z[moved] = BARRIER / at.slack[moved]
                self.stepper.engine.measure()
            yield
        finally:
            for (array, where, _), values in zip(changes, before, strict=True):
                array[where] = values
