"""Triangle cones: what the SDP says about three buses, in the directions that matter near `reference`.

Put v_i = V_i/V*_i. On a triangle (i, j, k) the Gram matrix of (v_j − v_i, v_k − v_i) is semidefinite.
It is 2×2 and Hermitian, so that is one second-order cone, |C|² ≤ A·B, with

    A = d_ij     B = d_ki     C = (d_ij + d_ki − d_jk)/2 + i·(m_ij + m_jk + m_ki)
    d_ft = |v_f − v_t|²       m_ft = Im(v_f·conj(v_t))

This holds for any V* without zeros: a poor one costs strength, never correctness. An SDP that is exact
at V* has V* in the null space of its dual matrix, and on a triangle such a matrix is a multiplier of
this cone.
"""

import numpy as np

from strongopf._support.arrays import Complexes, Floats, Ints
from strongopf.conic import Block, Cone
from strongopf.network import forms
from strongopf.relax.lifting import Lifting
from strongopf.relax.relaxation import Relaxation


def differences(lifting: Lifting, pair: Ints, v_from: Complexes, v_to: Complexes) -> tuple[Floats, Floats]:
    """The forms d and m on each pair, given V* at its two ends."""
    tau = lifting.tau[pair]
    difference = tau / v_from - 1 / v_to, lifting.z[pair] / v_to
    return forms.square(tau, difference), -forms.product(tau, (tau / v_from, 0), difference).imag


def triangle_cones(
    relaxation: Relaxation, triangles: Ints, reference: Complexes, at: Complexes | None = None
) -> Block:
    """One cone for each row of three buses, adding chords as needed.

    `reference` is V* by bus. `at`, shaped like `triangles`, gives each triangle a V* of its own.
    """
    lifting = relaxation.lifting
    sides = lifting.join(triangles.ravel(), np.roll(triangles, -1, axis=1).ravel(), reference).reshape(-1, 3)
    # Turn each triangle so that its first corner faces its longest side.
    turn = (np.abs(lifting.z[sides]).argmax(axis=1)[:, None] + np.arange(-1, 2)) % 3
    corners, sides = (np.take_along_axis(each, turn, axis=1) for each in (triangles, sides))
    at = reference[corners] if at is None else np.take_along_axis(at, turn, axis=1)

    # Each difference is divided by √|z| of its side.
    a, _, b = 1 / np.abs(lifting.z[sides]).T
    cross, zero = np.sqrt(a * b), np.zeros(len(a))
    on_d = (a, a, cross), (zero, zero, -cross), (b, -b, cross)
    head, entries = 4 * np.arange(len(a)), []
    for k, pair in enumerate(sides.T):
        forward = lifting.f[pair] == corners[:, k]
        here, there = at[:, k], at[:, (k + 1) % 3]
        d, m = differences(lifting, pair, np.where(forward, here, there), np.where(forward, there, here))
        entries += [
            lifting.entries(head + row, pair, -weight[:, None] * d) for row, weight in enumerate(on_d[k])
        ]
        entries.append(lifting.entries(head + 3, pair, (np.where(forward, -2, 2) * cross)[:, None] * m))
    return Block.of("triangle", Cone.SECOND_ORDER, entries, np.zeros(4 * len(a)), 4)
