"""The paper's SDP separation: on each cycle, a semidefinite form that is negative at the relaxed point.

A cycle of n buses has 3n real variables, and a cut is a combination of them that is a semidefinite
function of the voltages. The paper combines (w, c, s). Here the same space has a basis in which SCS needs
few iterations. Let V* be the voltages nearest the relaxed point, v = V/V*, and δ_k = v_{k+1} − v_k:

    |v_1|²      |δ_k|²/σ_k², for each side      δ_k·conj(v_k)/σ_k, for each side but the last
    Σ Im(δ_k·conj(v_k))/Σσ_k², twice the area of the polygon v: the angle by which the cycle fails to close

1/σ_k² is in proportion to what |δ_k|² costs in losses. So the box on the coefficients weighs each side as
the objective does, and that gives deeper cuts than the paper's box on the coefficients of (w, c, s).
"""

from typing import Any

import numpy as np
from scipy import sparse

from strongopf._support.arrays import Complexes, Floats
from strongopf._support.workers import Workers
from strongopf.conic import Block, Solution
from strongopf.conic.backends import call_scs
from strongopf.network import forms
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.sides import Sides

#: A cycle whose angles close and whose cones are tight to within this is as exact as the solver made it.
SATISFIED = 1e-7
#: The least violation worth a row, where an untouched cycle has about 6.
SHALLOW = 1e-2
#: The box on the coefficients other than those of |δ|², which is wide so that those set the scale.
LOOSE = 30.0
#: The cut is made exact afterwards, so a rough answer costs only a little depth.
SCS_SETTINGS = {"eps_abs": 1e-3, "eps_rel": 1e-3, "max_iters": 200}
#: Added to the shift, relative to the largest eigenvalue, for the rounding in the least one.
CLEARANCE = 1e-10
#: No loss is taken as cheaper than this share of the typical price, or one free side would blunt a cut.
LEAST_PRICE = 0.03


class CycleSDP:
    """A `loop.Separator`."""

    implied_by_sdp = True

    def __init__(self, relaxation: Relaxation, workers: Workers[Any]) -> None:
        self.relaxation, self.workers, self.sides = relaxation, workers, Sides.of(relaxation.lifting)

    def __call__(self, solution: Solution) -> Block:
        sides, lifting, x = self.sides, self.relaxation.lifting, solution.x
        share = self._shares(solution)
        level, step, lean = self._forms(x, share)
        at = lifting.quantities(x)[sides.pair]
        levels, steps, leans = (forms.evaluate(form, at) for form in (level, step, lean))
        scale = np.maximum(np.abs(sides.total(leans.imag)), sides.total(steps))
        sigma = np.sqrt(np.maximum(scale, SATISFIED) * share)

        spans = [span for span in reversed(sides.spans) if scale[span.start] > SATISFIED]  # the longest first
        problems = [(sigma[k], _functions(sigma[k], levels[k], steps[k], leans[k])) for k in spans]
        cuts = []
        for k, alpha in zip(spans, self.workers.map(_separate, problems), strict=False):
            if alpha is not None:
                cuts.append((k, -_combination(alpha, sigma[k], level[k], step[k], lean[k]), 0.0))
        return sides.rows("cycle_sdp", lifting, cuts)

    def _shares(self, solution: Solution) -> Floats:
        """Each side's part of its cycle, in inverse proportion to what |δ|² costs there in losses."""
        sides, z = self.sides, self.relaxation.lifting.z[self.sides.pair]
        prices = self.relaxation.multipliers(solution)
        real, reactive = (np.abs(prices[name][[sides.here, sides.there]]).mean(axis=0) for name in "pq")
        floor = LEAST_PRICE * self.relaxation.estimate.price
        ease = np.abs(z) ** 2 / (real * np.abs(z.real) + reactive * np.abs(z.imag) + floor * np.abs(z))
        return np.asarray(ease / sides.total(ease))

    def _forms(self, x: Floats, share: Floats) -> tuple[Floats, Floats, Complexes]:
        """|v_k|², |δ_k|² and δ_k·conj(v_k) on each side. Each side gives its `share` to close V*."""
        sides, lifting = self.sides, self.relaxation.lifting
        tau, z, sign = lifting.tau[sides.pair], lifting.z[sides.pair], np.where(sides.forward, 1, -1)
        angle = np.angle(self.relaxation.products(x)[sides.pair])
        angle -= sign * share * np.angle(np.exp(1j * sides.total(sign * angle)))
        magnitude = np.sqrt(np.maximum(x[lifting.w], (lifting.network.buses.vmax / 10) ** 2))
        v_from = np.array([tau * np.exp(-1j * angle), 0 * tau]) / magnitude[lifting.f[sides.pair]]
        v_to = np.array([np.ones(len(z)), -z]) / magnitude[lifting.t[sides.pair]]
        v, delta = tuple(np.where(sides.forward, v_from, v_to)), tuple(sign * (v_to - v_from))
        return forms.square(tau, v), forms.square(tau, delta), forms.product(tau, delta, v)


def _functions(sigma: Floats, level: Any, step: Any, lean: Any) -> Floats:
    """The 3n functions of the basis, from |v_k|², |δ_k|² and δ_k·conj(v_k) along the first axis.

    The first n are the squares of u = (v_1, δ_1/σ_1, …, δ_{n−1}/σ_{n−1}).
    """
    sigma = sigma.reshape(-1, *[1] * (step.ndim - 1))
    area, tilt = lean.imag.sum(axis=0, keepdims=True) / np.sum(sigma**2), (lean / sigma)[:-1]
    return np.concatenate([level[:1], step / sigma**2, area, tilt.real, tilt.imag])


def _combination(alpha: Floats, sigma: Floats, level: Floats, step: Floats, lean: Complexes) -> Floats:
    """`alpha` times `_functions`, as one form on each side, scaled to the size of a flow."""
    n = len(sigma)
    on_real, on_imag = np.pad(alpha[n + 2 :].reshape(2, -1), ((0, 0), (0, 1))) / sigma
    on_imag += alpha[n + 1] / np.sum(sigma**2)
    form = (
        (alpha[1 : n + 1] / sigma**2)[:, None] * step
        + on_real[:, None] * lean.real
        + on_imag[:, None] * lean.imag
    )
    form[0] += alpha[0] * level[0]
    return np.asarray(form / np.abs(form[:, forms.P : forms.L]).max(initial=1e-3 * np.abs(form).max()))


def _separate(_: object, problem: tuple[Floats, Floats]) -> Floats | None:
    """Coefficients of an exactly semidefinite combination that is negative at the values, if one is found."""
    sigma, values = problem
    n, matrices = len(sigma), _matrices(sigma)
    alpha = _solve(matrices, values)
    if not np.isfinite(alpha).all():
        return None
    spectrum = np.linalg.eigvalsh(np.tensordot(alpha, matrices, 1))
    alpha[:n] += CLEARANCE * np.abs(spectrum).max() - spectrum[0]  # their matrices add up to the identity
    return alpha if alpha @ values < -SHALLOW else None


def _matrices(sigma: Floats) -> Complexes:
    """Each function of the basis as a Hermitian matrix on u."""
    n = len(sigma)
    v = np.tril(np.tile(np.append(1, sigma[:-1]), (n, 1)))
    delta = np.roll(v, -1, axis=0) - v
    lean = v[:, :, None] * delta[:, None]
    even, odd = (lean + lean.transpose(0, 2, 1)) / 2, (lean - lean.transpose(0, 2, 1)) / 2
    real = _functions(sigma, v[:1, :, None] * v[:1, None], delta[:, :, None] * delta[:, None], even)
    imaginary = _functions(sigma, 0 * odd, 0 * odd, -1j * odd)
    return real + 1j * imaginary


def _solve(matrices: Complexes, values: Floats) -> Floats:
    """Minimise values·alpha over a box, with Σ alpha_j·matrices[j] semidefinite."""
    count, n, _ = matrices.shape
    # SCS reads the lower triangle by columns: a diagonal entry, then √2 times (real, imaginary) under it.
    column, row = np.triu_indices(n)
    packed = np.ascontiguousarray(matrices[:, row, column] * np.where(row == column, 1, np.sqrt(2))).view(
        float
    )
    packed = np.delete(packed, 2 * np.flatnonzero(row == column) + 1, axis=1)
    box = np.full(count, LOOSE)
    box[1 : n + 1] = 1
    rows = np.hstack([np.zeros((count, 1)), -np.eye(count), -packed])
    data = {"A": sparse.csr_matrix(rows).T, "b": np.eye(1, rows.shape[1])[0], "c": values}
    return np.array(call_scs(data, {"bl": -box, "bu": box, "cs": [n]}, **SCS_SETTINGS)["x"])
