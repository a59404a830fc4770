"""Narrower boxes, which keep only the feasible points that cost no more than a known dispatch.

Where lines have no ratings, the paper's boxes are as wide as the generators allow, and McCormick envelopes
on them cut next to nothing. A bound proved on these boxes holds up to that dispatch's cost.
"""

import numpy as np
from scipy import sparse

from strongopf._support.arrays import Floats
from strongopf.conic import Block, Cone
from strongopf.conic.extremes import Extremes, cut_off
from strongopf.conic.program import stack
from strongopf.relax.boxes import Boxes
from strongopf.relax.relaxation import Relaxation


def boxes_under_cost(
    relaxation: Relaxation, boxes: Boxes, near: Floats, costs: tuple[float, float], deadline: float = np.inf
) -> Boxes:
    """The extremes of c and s over the whole relaxation. `costs` are a proved bound and the cutoff."""
    lifting, pairs = relaxation.lifting, np.arange(len(relaxation.graph))
    program, near = cut_off(relaxation.program, near, *np.divide(costs, relaxation.estimate.price))
    form = boxes.form(lifting, pairs)
    entries = lifting.entries(pairs, pairs, form.real), lifting.entries(len(pairs) + pairs, pairs, form.imag)
    rows = stack([Block.of("parts", Cone.ZERO, entries, np.zeros(2 * len(pairs)))], len(program))[0]
    known = np.concatenate([boxes.c[0], boxes.s[0], -boxes.c[1], -boxes.s[1]])
    found = Extremes(program, near, deadline).lower_bounds(sparse.vstack([rows, -rows], "csr"), known)
    low, high = found.reshape(2, 2, -1)
    return boxes.within(np.array([low[0], -high[0]]), np.array([low[1], -high[1]]))
