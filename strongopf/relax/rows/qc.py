"""The quadratic convex (QC) relaxation of Coffrin, Hijazi and Van Hentenryck.

It relaxes the polar form piece by piece. With δ = θ_f − θ_t − shift:

    w = v²      c = (v_f·v_t)·cos δ      s = (v_f·v_t)·sin δ
"""

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.conic import Block, Cone, Entries
from strongopf.conic.program import bound_rows
from strongopf.network import forms, inequalities
from strongopf.relax.boxes import sector_box
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.angles import Angles
from strongopf.relax.rows.mccormick import add_parts, add_products, envelope, under_parabola

#: The envelopes of sine and cosine hold up to a right angle. The excess lets in a limit of exactly 90°.
WIDEST = np.pi / 2 + 1e-7


def add_qc(angles: Angles) -> None:
    """Add the envelopes to `angles.relaxation`, on each pair whose angle stays within a right angle."""
    relaxation, boxes = angles.relaxation, angles.boxes
    pairs = angles.pairs[np.abs(boxes.angle[:, angles.pairs]).max(axis=0) <= WIDEST]
    v = _add_magnitudes(relaxation)
    both = add_products(relaxation, "vv", v[relaxation.graph.f[pairs]], v[relaxation.graph.t[pairs]])
    for part, factor in zip(add_parts(relaxation, boxes, pairs), _add_cos_sin(angles, pairs), strict=True):
        relaxation.add(envelope(relaxation.program, part, both, factor))


def qc_limits(relaxation: Relaxation) -> Block:
    """The rows that the published QC has besides: the lifted cuts, and |I| ≤ rate/vmin at each from end.

    A `strengthened` SOCP already implies them.
    """
    network, branches = relaxation.network, relaxation.network.branches
    vmin, rated = (
        network.buses.vmin[branches.f],
        np.isfinite(branches.rate) & (network.flow_limit == "apparent"),
    )
    current = (
        forms.square(branches.tau, forms.end_currents(branches)[0]) * ((vmin / branches.rate) ** 2)[:, None]
    )
    families = [inequalities.lifted(network, upper) for upper in (False, True)]
    form, rhs = map(np.concatenate, zip(*families, (current, np.where(rated, 1, np.inf)), strict=True))
    kept = np.flatnonzero(np.isfinite(rhs))
    entries = relaxation.lifting.branch_entries(
        np.arange(len(kept)), kept % max(len(branches), 1), form[kept]
    )
    return Block.of("qc_limits", Cone.NONNEGATIVE, [entries], rhs[kept])


def _add_magnitudes(relaxation: Relaxation) -> Ints:
    """v = |V|, with w between v² and its secant."""
    buses, w = relaxation.network.buses, relaxation.lifting.w
    v, row = relaxation.program.add_variables("vm", buses.vmin, buses.vmax), np.arange(len(w))
    relaxation.lifts.append(lambda vm, _va, x: x.put(v, vm))
    free = buses.vmin < buses.vmax
    secant = (
        Entries(row[: free.sum()], w[free], 1),
        Entries(row[: free.sum()], v[free], -(buses.vmin + buses.vmax)[free]),
    )
    relaxation.add(
        under_parabola("vm_square", v[free], w[free]),
        Block.of("vm_secant", Cone.NONNEGATIVE, secant, -(buses.vmin * buses.vmax)[free]),
        *bound_rows("vm", v[~free], buses.vmin[~free], buses.vmax[~free]),
    )
    return v


def _add_cos_sin(angles: Angles, pairs: Ints) -> tuple[Ints, Ints]:
    relaxation, graph = angles.relaxation, angles.relaxation.graph
    program, shift, row = relaxation.program, angles.boxes.shift[pairs], np.arange(len(pairs))
    low, high = ends = angles.boxes.angle[:, pairs]
    widest, middle, half = np.maximum(-low, high), (high + low) / 2, (high - low) / 2
    cos_range, sin_range = sector_box(np.ones(ends.shape), ends)
    share = program.add_variables("angle_share", low / widest, high / widest)
    cos, sin = program.add_variables("cos", *cos_range), program.add_variables("sin", *sin_range)

    def lift(_vm: Floats, va: Floats, x: Floats) -> None:
        delta = np.angle(np.exp(1j * (va[graph.f[pairs]] - va[graph.t[pairs]] - shift)))
        x[share], x[cos], x[sin] = delta / widest, np.cos(delta), np.sin(delta)

    def line(column: Ints, side: int, slope: Floats, at: Floats, height: Floats) -> Block:
        """side·column ≤ side·(height + slope·(δ − at))."""
        entries = Entries(row, column, side), Entries(row, share, -side * slope * widest)
        return Block.of("trigonometric", Cone.NONNEGATIVE, entries, side * (height - slope * at))

    # The sine lies between its tangents at ±widest/2, and on one side of its chord if δ has one sign.
    chord, tangent = np.sinc(half / np.pi), np.cos(widest / 2)
    for side, one_sign in (1, high <= 0), (-1, low >= 0):
        at = np.where(one_sign, low, side * widest / 2)
        relaxation.add(line(sin, side, np.where(one_sign, np.cos(middle) * chord, tangent), at, np.sin(at)))
    # cos δ ≤ 1 − sag·share². A floor on the sag keeps the row finite, and lifts its apex as much.
    sag = 2 * np.sin(widest / 2) ** 2
    floor = np.maximum(sag, 1e-6)
    relaxation.lifts.append(lift)
    relaxation.add(
        Block.of(
            "angle_share", Cone.ZERO, [angles.entries(row, pairs, 1), Entries(row, share, -widest)], shift
        ),
        line(cos, -1, -np.sin(middle) * chord, low, np.cos(low)),
        under_parabola("cos", share, cos, -1 / floor, (1 + floor - sag) / floor),
        *bound_rows("cos", cos, *cos_range),
        *bound_rows("sin", sin, *sin_range),
    )
    return cos, sin
