"""The other side of each pair's cone: ℓ is no more than its concave envelope over a box.

At a feasible point ℓ = (along² + across²)/u. The cone keeps only ≥, and a relaxed solution uses that to
waste power where that pays. On a box each x² lies under its secant s(x), which lies between the ends'
squares, and 1/u lies under its secant g(u). With (m, v) either (least square, least u) or (greatest
square, greatest u), (s − m)·(1/v − 1/u) ≥ 0, and so

    x²/u ≤ (s(x) − m)/v + m·g(u)

Two planes for each term make four for ℓ. Their error falls with the square of the region's width.
"""

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.conic import Block, Cone
from strongopf.network import forms
from strongopf.relax.bounds.region import Region
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.branch_limits import LOOSEST_CAP


def boxed_pairs(region: Region) -> Ints:
    """The pairs whose box is small enough to say anything."""
    _, along, across, _ = region.split(region.ends)
    return np.flatnonzero((np.abs([along, across]).max(axis=(0, 1)) <= LOOSEST_CAP) & (region.u[0] > 0))


def flow_ranges(relaxation: Relaxation, region: Region) -> Block:
    """along and across lie in the region."""
    pairs, lifting = boxed_pairs(region), relaxation.lifting
    rows, entries = np.arange(len(pairs)), []
    rhs: list[Floats] = []
    for form, ends in zip(region.flow_forms(), region.split(region.ends)[1:3], strict=True):
        for sign, end in zip((-1, 1), ends, strict=True):
            entries.append(lifting.entries(len(rhs) * len(pairs) + rows, pairs, sign * form[pairs]))
            rhs.append(sign * end[pairs])
    return Block.of("flow_range", Cone.NONNEGATIVE, entries, rhs)


def current_envelopes(relaxation: Relaxation, region: Region) -> Block:
    """Four rows for each of `boxed_pairs`: row k·count + j belongs to the j-th of them."""
    pairs, lifting = boxed_pairs(region), relaxation.lifting
    u, tau = region.u[:, pairs], lifting.tau[pairs]
    along, across = (
        _planes(form[pairs], ends[:, pairs], u, np.abs(tau) ** -2)
        for form, ends in zip(region.flow_forms(), region.split(region.ends)[1:3], strict=True)
    )
    rows, entries = np.arange(len(pairs)), []
    rhs: list[Floats] = []
    for first, first_constant in along:
        for second, second_constant in across:
            form = forms.unit(len(pairs), forms.L) - first - second
            scale = 1 / np.maximum(np.abs(form).max(axis=1), np.abs(first_constant + second_constant))
            entries.append(lifting.entries(len(rhs) * len(pairs) + rows, pairs, form * scale[:, None]))
            rhs.append((first_constant + second_constant) * scale)
    return Block.of("current_envelope", Cone.NONNEGATIVE, entries, rhs)


def _planes(x: Floats, ends: Floats, u: Floats, u_per_w: Floats) -> list[tuple[Floats, Floats]]:
    """Two (form, constant) that lie over x²/u."""
    planes = []
    for m, v in zip(np.sort(ends**2, axis=0), u, strict=True):
        form = x * (ends.sum(axis=0) / v)[:, None]
        form[:, forms.W_FROM] -= m / u.prod(axis=0) * u_per_w
        planes.append((form, m * (1 / u).sum(axis=0) - (ends.prod(axis=0) + m) / v))
    return planes
