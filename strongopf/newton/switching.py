"""Points of one network with a few branches or units switched off, each in a few Newton steps.

The steps start far from every limit and keep a fixed barrier, so most are full steps. They change one
problem's arrays in place, and so share its elimination order and its memory.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from strongopf._support.arrays import Ints
from strongopf.network import Network
from strongopf.network.dispatch import Point
from strongopf.network.easing import Easing
from strongopf.newton.engine import Settings, Stepper
from strongopf.newton.layout import Layout
from strongopf.newton.problem import Problem

#: With no cost, the barrier only sets the scale of the multipliers.
BARRIER = 1e-3
#: A point is worth the check of the AC equations under this mismatch.
MET = 5e-7
CENTRING_STEPS, MOST_STEPS = 30, 20
#: The steps are given up when this many in a row, put together, went less than this share of one.
SLOW_STEPS, SLOW_SHARE = 3, 0.5


class Switcher:
    """`network` has no costs, and `start` is a point of it."""

    def __init__(self, network: Network, start: Point) -> None:
        self.easing, self.layout, self.iterations = Easing.of(network), Layout.of(network), 0
        buses, layout = network.buses, self.layout
        self.problem = Problem(self.easing.network if self.easing else network, layout, 1.0, relaxed=False)
        inside = 0.1 * np.minimum(buses.vmax - buses.vmin, 1)
        vm = np.clip(start.vm, buses.vmin + inside, buses.vmax - inside)
        x = layout.by_node(np.column_stack([vm, start.va]), np.array([1.0, 0.0]))
        self.stepper = Stepper(self.problem, x, self.problem.controls(start.y, 0.1), Settings())
        self.stepper.at.price[:] = 0
        self.stepper.start_cold(BARRIER)
        for _ in range(CENTRING_STEPS):
            now = self.stepper.engine.progress
            if (now["mismatch"] < MET and now["slope"] < BARRIER) or not self._step():
                break
        self.centre = {name: values.copy() for name, values in vars(self.stepper.at).items()}
        self.place = np.argsort(layout.branch)

    def without(self, branches: Ints, controls: Ints) -> Point | None:
        """A point that is yet to be checked, or None if the steps do not find one soon."""
        at, engine, lengths = self.stepper.at, self.stepper.engine, list[float]()
        for name, values in self.centre.items():
            getattr(at, name)[:] = values
        with self._switched_off(self.place[branches], controls):
            while not engine.progress["mismatch"] < MET:
                slow = len(lengths) >= SLOW_STEPS and sum(lengths[-SLOW_STEPS:]) < SLOW_SHARE
                if slow or len(lengths) == MOST_STEPS or not self._step():
                    return None
                lengths.append(engine.progress["primal_step"])
        vm, va = at.x[self.layout.place].T
        if self.easing:
            change = self.easing.true_voltages(vm * np.exp(1j * va)) / (vm * np.exp(1j * va))
            vm, va = vm * np.abs(change), va + np.angle(change)
        return Point(vm, va, at.y[: len(self.problem.network.controls)].copy())

    def _step(self) -> bool:
        self.iterations += 1
        return self.stepper.advance(least_barrier=BARRIER, second_order=True)

    @contextmanager
    def _switched_off(self, branches: Ints, controls: Ints) -> Iterator[None]:
        """The branches carry nothing and the controls rest at 0. Their limits are moved out of reach."""
        problem, at, nodes = self.problem, self.stepper.at, self.layout.nodes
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
