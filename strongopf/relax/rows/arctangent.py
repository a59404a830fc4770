"""The paper's arctangent envelopes: two planes over and two under θ_f − θ_t − shift = arctan(s/c)."""

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.conic import Block, Cone
from strongopf.relax.rows.angles import Angles

#: Added to each plane in proportion to its terms, for the rounding in finding where it touches.
CLEARANCE = 1e-11
#: Near c = 0 the planes are too steep to cut anything, and only spoil the scaling.
SMALLEST_C = 1e-2
#: Each plane is parallel to the one through a corner and its two neighbours: (end of c, end of s, side).
PLANES = (1, 1, 1), (0, 0, 1), (0, 1, -1), (1, 0, -1)


def arctangent_envelopes(angles: Angles) -> Block:
    """Four rows for each pair that has an angle variable, and a box to the right of c = 0."""
    boxes, lifting = angles.boxes, angles.relaxation.lifting
    pairs = angles.pairs[boxes.c[0, angles.pairs] > SMALLEST_C]
    c, s, form = boxes.c[:, pairs], boxes.s[:, pairs], boxes.form(lifting, pairs)
    corners = np.arctan2(s[None], c[:, None])
    scale = 1 / np.sqrt(np.abs(lifting.z[pairs]))  # a row is about |z| times a flow
    entries, rhs = [], []
    for k, (i, j, side) in enumerate(PLANES):
        alpha = (corners[1, j] - corners[0, j]) / (c[1] - c[0])
        beta = (corners[i, 1] - corners[i, 0]) / (s[1] - s[0])
        row, plane = (
            k * len(pairs) + np.arange(len(pairs)),
            alpha[:, None] * form.real + beta[:, None] * form.imag,
        )
        entries += [
            angles.entries(row, pairs, side * scale),
            lifting.entries(row, pairs, -side * scale[:, None] * plane),
        ]
        rhs.append(scale * (_farthest(c, s, alpha, beta, side) + side * boxes.shift[pairs]))
    return Block.of("arctangent", Cone.NONNEGATIVE, entries, np.concatenate(rhs))


def _farthest(c: Floats, s: Floats, alpha: Floats, beta: Floats, side: int) -> Floats:
    """The maximum of side·(arctan(s/c) − alpha·c − beta·s) over each box.

    The function is harmonic, so its maximum is on the boundary: at a corner, where c/(c² + s²) = beta on
    an edge of fixed c, or where −s/(c² + s²) = alpha on an edge of fixed s.
    """
    with np.errstate(all="ignore"):  # where an edge has no such point, any other point of it will do
        level_s = np.nan_to_num(np.sqrt(c / beta - c**2))
        level_c = np.nan_to_num(np.sqrt(-s / alpha - s**2))
    at_c = np.clip(np.concatenate([c, c, c, c, level_c]), *c)
    at_s = np.clip(np.concatenate([s, s[::-1], level_s, -level_s, s]), *s)
    height = side * (np.arctan2(at_s, at_c) - alpha * at_c - beta * at_s)
    return np.asarray(height.max(axis=0) + CLEARANCE * (1 + np.abs(alpha) + np.abs(beta)))
