"""Optimisation-based bound tightening: the extremes of a region's quantities, with the cost cut off."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from strongopf._support.arrays import Floats, Ints
from strongopf._support.workers import Workers
from strongopf.conic.extremes import Extremes, cut_off
from strongopf.methods.ladder.node import Model, Node
from strongopf.relax.bounds.region import PADDING, Region

#: Both ends of a quantity, as lower bounds: on the quantity, and on its negative.
SIGNS = np.array([[1.0], [-1.0]])


@dataclass(frozen=True)
class Task:
    """Ends are numbered through the region's lower ends, then its upper ones."""

    model: Model
    region: Region
    near: Floats  #: a solution of the region's `Node`
    costs: tuple[float, float]  #: a proved bound on the cost in the region, and the cutoff
    ends: Ints
    deadline: float


def tighten(task: Task, workers: Workers[None]) -> Region:
    """A region that still holds each of its feasible points that costs no more than the cutoff."""
    shares = [replace(task, ends=task.ends[k :: workers.jobs]) for k in range(workers.jobs)]
    bounds = (SIGNS * task.region.ends).ravel()
    for share, found in zip(shares, workers.map(_extremes, shares), strict=False):
        bounds[share.ends] = found - PADDING
    return task.region.within(SIGNS * bounds.reshape(2, -1))


def _extremes(_: None, task: Task) -> Floats:
    node, near = Node(task.model, task.region), task.near
    program = node.relaxation.program
    if np.isfinite(task.costs).all():
        program, near = cut_off(program, near, *np.divide(task.costs, task.model.estimate.price))
    rows = node.quantities()
    rows.resize(rows.shape[0], len(program))
    known = (SIGNS * task.region.ends).ravel()[task.ends]
    return Extremes(program, near, task.deadline).lower_bounds(
        sparse.vstack([rows, -rows], "csr")[task.ends], known
    )
