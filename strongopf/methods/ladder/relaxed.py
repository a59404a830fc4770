"""The semidefinite relaxation of one region on the Newton engine, solved for one objective after another."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf.certify.checker import Aim, Checker
from strongopf.certify.region import ENVELOPES, FLOW_ROWS, NARROW, ROWS, Region
from strongopf.certify.repair import Repair
from strongopf.certify.steps import Bound
from strongopf.methods.ladder.references import on_links, with_links
from strongopf.methods.proving import as_vector, least_after_repair
from strongopf.network import Multipliers, Network
from strongopf.network.easing import Easing
from strongopf.network.inequalities import Inequality
from strongopf.newton.engine import Stepper
from strongopf.newton.layout import Layout
from strongopf.newton.low_rank import FIRST_SHIFT, SETTINGS, Factor
from strongopf.newton.problem import Problem

#: The share of a solve's tolerance that is spent on making Z definite with room to spare. That room lets
#: the multipliers be rounded, and the small ones dropped, with no repair.
MARGIN = 0.5
#: A multiplier is dropped if it changes Z by less than this many times the margin on its own branch.
SLIGHT = 4.0
#: In tolerances: the barrier's floor, and the barrier under which the noise stops.
FLOOR, QUIET = 0.3, 1.5
#: Z is first tried when the barrier is under one tolerance, and the priced mismatch under this many.
MISMATCH = 5
#: These solves need a digit or two. So the barrier waits less, and a larger shift stills the flat modes.
QUICK = replace(SETTINGS, wait=0.2, patience=2, least_shift=1e-3)
#: Z is tried this many times, so many steps apart, before it is repaired.
TRIES, EVERY = 2, 2
BY_BRANCH = "pf", "qf", "pt", "qt", "cap", *ROWS


@dataclass(frozen=True, eq=False)
class Tools:
    """What all solves on one network share. Each process builds the parts for itself."""

    network: Network
    caps: Floats | None = None

    @cached_property
    def checker(self) -> Checker:
        return Checker(self.network, self.caps)

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(with_links(self.network))

    @cached_property
    def repair(self) -> Repair:
        return Repair(self.network, self.checker.caps)


class Goal(NamedTuple):
    """When a solve is done. Every figure is in units of its objective."""

    barrier: float  #: to start with
    tolerance: float
    enough: float  #: a bound that leaves no point in the region
    iterations: int


class Solved(NamedTuple):
    least: float  #: what `proof` proves of the objective, or −inf; inf if it shows the region empty
    proof: Bound
    value: float  #: the solver's own, not proved
    cost: float  #: at the relaxed point
    iterations: int


class Relaxed:
    """Every solve begins at `start`. Without costs, the objective is the aim alone."""

    def __init__(
        self, tools: Tools, region: Region, start: Factor, price: float, with_costs: bool, deadline: float
    ) -> None:
        self.tools, self.region, self.with_costs, self.deadline = tools, region, with_costs, deadline
        layout, easing = tools.layout, Easing.of(region.network)
        network = with_links(easing.network if easing else region.network)
        rows, self.scales = _rows(region, network)
        self.problem = problem = Problem(network, layout, price, relaxed=True, rows=rows)
        problem.cost *= with_costs
        self.x = layout.by_node(start.v, np.eye(start.v.shape[1])[0]).view(float)
        self.y = problem.controls(start.y)
        self.stepper = Stepper(problem, self.x.copy(), self.y.copy(), QUICK)
        given = {name: np.zeros(at.stop - at.start) for name, at in tools.checker.parts.items()}
        given |= start.multipliers if with_costs else {}
        for wide, narrow in zip(("lifted_low", "lifted_high"), NARROW, strict=True):
            given[narrow] = given[narrow] + given[wide]
        given |= {name: given[name] / by for name, by in self.scales.items()}
        links = np.zeros(len(network.branches) - len(region.caps))
        self.duals = problem.duals(
            given | {name: np.append(given[name], links) for name in BY_BRANCH}, self.y
        )
        self._on_w, self._on_current, self._strain = self._margins()

    def solve(self, goal: Goal, aim: Aim | None = None, refute: bool = False) -> Solved:
        """With `refute`, multipliers that run away are tried as a proof that the region is empty."""
        stepper, problem, price = self.stepper, self.problem, self.problem.price
        each, constant = 1 / price / len(problem.limit), problem.network.controls.constant * self.with_costs
        self._begin(goal, aim, each)
        least, due, tries, count, barrier = -np.inf, 0, 0, 0, goal.barrier
        value = cost = np.nan
        while count < goal.iterations and tries < TRIES and time.monotonic() < self.deadline:
            count += 1
            if not stepper.advance(
                least_barrier=FLOOR * goal.tolerance * each,
                top_barrier=goal.barrier * each,
                noise=SETTINGS.noise * (barrier > QUIET * goal.tolerance),
                floor_shift=len(problem.limit) / problem.layout.nodes,
            ):
                break
            now = stepper.engine.progress
            value, cost = now["value"] * price + constant, now["cost"] * price + constant
            barrier, mismatch = now["barrier"] / each, now["priced_mismatch"] * price
            if count < due:
                continue
            settled = max(barrier, mismatch / MISMATCH) < goal.tolerance
            if settled or value - barrier > goal.enough:
                vector, due, tries = self._vector(goal, aim), count + EVERY, tries + settled
                least = self.tools.checker.least(self.region, vector.astype(float), self.with_costs, aim)
                if least == -np.inf and not settled:
                    least = self._repaired(vector, self.with_costs, aim, goal.enough, goal.enough)
                if least > (-np.inf if settled else goal.enough):
                    break
                least = -np.inf
            elif refute and value - cost > barrier:
                vector, due = self._vector(goal, aim), count + EVERY
                if self._repaired(vector, False, None, 0, 0) > 0:
                    return Solved(np.inf, self.tools.checker.gathered(vector, False), value, cost, count)
        if least == -np.inf:
            vector = self._vector(goal, aim)
            least = self._repaired(vector, self.with_costs, aim, -np.inf, value - 2 * goal.tolerance)
        return Solved(least, self.tools.checker.gathered(vector, self.with_costs), value, cost, count)

    def factor(self) -> Factor:
        """Where the last solve ended."""
        at, place = self.stepper.at, self.problem.layout.place
        y = at.y[: len(self.problem.network.controls)].copy()
        return Factor(at.x[place].view(complex), y, self._multipliers(at.z), at.shift[place])

    def quantities(self) -> Floats:
        """Each branch's five quantities (see `network.forms`) at the present iterate."""
        layout, branches = self.problem.layout, self.region.whole.branches
        w, flows = self._w(), layout.by_branch(self.stepper.engine.quantities())[: len(branches), 1:]
        return np.column_stack([w[branches.f], w[branches.t], flows])

    def values(self) -> Floats:
        """The present iterate, laid out like the region's ends."""
        flows = np.einsum("kij,ij->ki", self.region.flow_forms, self.quantities())
        return np.append(self._w(), flows)

    def _w(self) -> Floats:
        return np.asarray((self.stepper.at.x**2).sum(axis=1)[self.problem.layout.place])

    def _begin(self, goal: Goal, aim: Aim | None, each: float) -> None:
        problem, at, layout = self.problem, self.stepper.at, self.problem.layout
        budget = MARGIN * goal.tolerance / problem.price
        problem.node_pull[layout.place], problem.pull[:] = -budget * self._on_w, 0
        problem.pull[:, 3] = -budget * self._on_current
        if aim is not None:
            branch, form = self.tools.checker.form(self.region, aim[0])
            problem.add_pull(int(branch[0]), aim[1] * form[0])
        at.x[:], at.y[:], at.shift[:] = self.x, self.y, FIRST_SHIFT
        self.stepper.engine.measure()
        self.stepper.start_warm(*self.duals, goal.barrier * each)

    def _margins(self) -> tuple[float, Floats, Floats]:
        """For a budget of 1: the margins on each |V|² and ℓ, and how much of them each limit would strain.

        A margin on ℓ pays for wasted current, so it is kept small where the cap allows much of that.
        """
        problem, layout = self.problem, self.problem.layout
        own = layout.branch < len(self.region.caps)  # and not a link between references
        on_w, weight = 0.5 / len(layout.place), np.sqrt(problem.length) * own
        current, caps = self.stepper.engine.quantities()[:, 3], self.region.caps[layout.branch * own]
        on_current = 0.5 * np.minimum(weight / (weight @ (current + 0.01)), caps**-2)
        degree = np.bincount(layout.ends.ravel(), minlength=layout.nodes)
        on_u = on_w * (1 / degree[layout.ends]).mean(axis=1)
        on_flow, form = 2 * np.sqrt(on_u * on_current), problem.form
        strain, branch = np.full(len(problem.limit), 1 / on_w), problem.subject[: len(form)]
        strain[: len(form)] = (
            np.maximum(form[:, 0], 0) / on_u[branch]
            + np.hypot(form[:, 1], form[:, 2]) / on_flow[branch]
            + np.maximum(form[:, 3], 0) / on_current[branch]
        )
        strain[problem.rated] = 1 / on_flow[problem.subject[problem.rated] // 2]
        return on_w, on_current, strain

    def _multipliers(self, z: Floats) -> Multipliers:
        found = self.problem.multipliers(replace(self.stepper.at, z=z), self.stepper.engine.quantities())
        found |= {name: found[name][: len(self.region.caps)] for name in found.keys() & BY_BRANCH}
        return found | {name: found[name] * by for name, by in self.scales.items()}

    def _vector(self, goal: Goal, aim: Aim | None) -> Floats:
        """The multipliers that matter. A range needs only a few digits of them."""
        z, budget = self.stepper.at.z, MARGIN * goal.tolerance / self.problem.price
        kept = self._multipliers(np.where(z * self._strain < SLIGHT * budget, 0, z))
        vector = as_vector(self.tools.checker, kept)
        return vector if aim is None else vector.astype(np.float32)

    def _repaired(
        self, vector: Floats, with_costs: bool, aim: Aim | None, useless: float, enough: float
    ) -> float:
        tools = self.tools
        return least_after_repair(
            tools.checker, tools.repair, self.region, vector, with_costs, aim, useless, enough
        )


def _rows(region: Region, linked: Network) -> tuple[dict[str, Inequality], dict[str, Floats]]:
    """The region's rows that may bind, scaled for the engine, on the branches of `linked`; and the scales."""
    branches, box, (form, rhs) = region.whole.branches, region.box, region.rows
    ends = np.isfinite(region.ends[:, len(region.whole.buses) :]).reshape(2, 2, -1)
    narrowed = np.asarray(ends.any(axis=(0, 1)))
    low, high = box.angle[0] == branches.angle_min, box.angle[1] == branches.angle_max
    flow = 1 / np.maximum(np.hypot(*np.abs(box[1:3]).max(axis=1)), 1e-2)
    angle, one = 1 / np.sqrt(np.abs(branches.z)), np.ones(len(branches))
    chosen: dict[str, tuple[Bools | bool, Floats]] = {
        "rating_from": (True, one),
        "rating_to": (region.whole.flow_limit != "voltage", one),  # which is the same from either end
        "angle_min": (low, angle),
        "angle_max": (high, angle),
        **dict.fromkeys(NARROW, (narrowed | low | high, angle)),
        **{name: (ends[k % 2, k // 2], one) for k, name in enumerate(FLOW_ROWS)},
        **dict.fromkeys(ENVELOPES, (narrowed, flow)),
    }
    rows, scales = {}, {}
    for name, (where, scale) in chosen.items():
        k = ROWS.index(name)
        row = Inequality(form[k] * scale[:, None], np.where(where, rhs[k] * scale, np.inf))
        row = on_links(name, row, linked)
        if np.isfinite(row.rhs).any():
            rows[name], scales[name] = row, scale
    return rows, scales
