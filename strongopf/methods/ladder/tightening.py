"""Bound tightening: prove a narrower end for a quantity, in the whole network or in a neighbourhood.

In the whole network, the least of cost + weight·quantity bounds the quantity wherever the cost is under
the cut-off. A neighbourhood knows nothing of costs, but its solves take the same time on any grid.
"""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Complexes, Floats, Ints
from strongopf.certify.checker import end_from
from strongopf.certify.neighbourhood import neighbourhood
from strongopf.certify.region import Region
from strongopf.certify.steps import Range
from strongopf.methods.ladder.record import Batch, proved
from strongopf.methods.ladder.relaxed import Goal, Relaxed, Tools
from strongopf.network import forms
from strongopf.newton.low_rank import Factor

#: As shares of the way from the relaxed point to the known end: the first barrier, and the tolerance.
BARRIER, ACCURACY = 4.0, 0.02
ITERATIONS = 40
#: A proof falls short if it is this many tolerances under the solver's value.
SHORT = 3
#: The weight times that way, in gaps: at first, and its limits. It is right when the solve ends at the
#: cut-off, and up to gap/weight of the range is lost if it ends under it.
FIRST_PULL, PULLS = 8.0, (1, 100)
#: A stated end is this much wider than the proved one, so that another machine's rounding proves it too.
#: It also leaves the solver some room where a quantity turns out to be fixed.
PADDING = 1e-6
#: An end is taken to be at least this share of the width away, and at most this far past zero, per unit.
LEAST_WAY, FARTHEST = 0.05, 3.0


@dataclass(frozen=True)
class Task:
    """Ends are numbered through the region's lower ends, then its upper ones."""

    region: Floats  #: its ends
    start: Factor  #: near the solution of its relaxation
    price: float
    bound: float  #: on the cost in the region
    cutoff: float
    deadline: float
    ends: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    pulls: Floats = field(default_factory=lambda: np.zeros(0))  #: for each of `ends`
    buses: Ints | None = None  #: those of a neighbourhood


class Tightened(NamedTuple):
    batch: Batch
    ends: Ints  #: those that there was time for
    pulls: Floats  #: to use for them next time
    seen: Floats  #: the least and the greatest value of each quantity at relaxed points under the cut-off
    iterations: int
    short: int  #: the solves whose proof fell well short of the solver's value


def tighten(tools: Tools, task: Task) -> Tightened:
    whole, checker = tools.checker.root.within(task.region), tools.checker
    with_costs, cut = task.buses is None and task.cutoff < np.inf, None
    own, region, start = tools, whole, task.start
    if task.buses is not None:
        region = neighbourhood(whole, task.buses)
        own, start = Tools(region.whole, region.caps), _local_start(region, task.start.v[task.buses])
        cut = np.isin(tools.network.branches.f, task.buses) != np.isin(tools.network.branches.t, task.buses)
    with np.errstate(all="ignore"):  # a solve that goes astray proves nothing
        relaxed = Relaxed(own, region, start, task.price if with_costs else 1, with_costs, task.deadline)
        centre, box = relaxed.values(), np.hstack(region.box[:3])
        gap, cutoff = (task.cutoff - task.bound, task.cutoff) if with_costs else (0, 0)
        found, pulls, seen, iterations, short = [], [], np.array([centre, centre]), 0, 0
        for end, pull in zip(task.ends.tolist(), task.pulls, strict=True):
            if time.monotonic() >= task.deadline:
                break
            side, place = divmod(end, len(checker.quantities))
            quantity, sign = checker.quantities[place], 1 - 2 * side
            place = own.checker.place[quantity]
            known, other, here = sign * box[side, place], sign * box[1 - side, place], sign * centre[place]
            way = min(max(here - known, LEAST_WAY * (other - known), PADDING), FARTHEST + abs(here))
            weight = float(pull * gap / way if with_costs else 1 / max(way, 0.1))
            goal = Goal(BARRIER * weight * way, ACCURACY * weight * way, cutoff + weight * other, ITERATIONS)
            solved = relaxed.solve(goal, (place, sign * weight))
            iterations += solved.iterations
            new = float(min(end_from(solved.least, cutoff, weight), other + 1))
            new -= PADDING * max(abs(new), 1)
            if new > known:
                found.append(proved(checker, Range(quantity, sign * weight, sign * new, solved.proof), cut))
            spent = np.nan_to_num((solved.cost - task.bound) / gap, nan=1) if with_costs else 1
            pulls.append(np.clip(pull * np.clip(max(spent, 1e-3) ** -0.5, 0.3, 4), *PULLS))
            if not solved.least > solved.value - SHORT * goal.tolerance:
                short += 1
            elif task.buses is None:
                point = centre + (relaxed.values() - centre) / max(spent, 1)
                seen = np.array([np.fmin(seen[0], point), np.fmax(seen[1], point)])
    rows = None if task.buses is None else tuple(tools.network.buses.rows[task.buses].tolist())
    return Tightened(Batch(found, rows), task.ends[: len(pulls)], np.array(pulls), seen, iterations, short)


def _local_start(region: Region, v: Complexes) -> Factor:
    """These voltages, with each bus's generator giving what they need."""
    buses, branches = region.whole.buses, region.whole.branches
    columns = [forms.quantities(branches.tau, branches.z, each[branches.f], each[branches.t]) for each in v.T]
    values = np.sum(columns, axis=0)
    power = buses.load + np.conj(buses.shunt) * (np.abs(v) ** 2).sum(axis=1)
    for bus, form in zip((branches.f, branches.t), forms.end_powers(branches), strict=True):
        np.add.at(power, bus, forms.evaluate(form, values))
    return Factor(v, np.append(power.real, power.imag), {})
