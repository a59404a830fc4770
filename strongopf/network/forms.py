"""Quadratic functions of two voltages, written so that a tiny impedance cancels nothing.

On a branch, or any pair of buses with a tap `tau` and an impedance `z`, put

    U = V_f/tau      I = (U − V_t)/z      P + iQ = U·conj(I)      ℓ = |I|²

A *form* is a row of five coefficients, on (w_f, w_t, P, Q, ℓ) with w = |V|². Flows, squared currents
and V_f·conj(V_t) are all forms. The relaxations read them as linear rows, and the certificate and the
AC problem as Hermitian matrices. A *phasor* is a pair (a, b) that stands for a·U + b·I.
"""

from typing import TypeAlias

import numpy as np

from strongopf._support.arrays import Array, Complexes, Floats
from strongopf.network.model import Branches

W_FROM, W_TO, P, Q, L = range(5)

Phasor: TypeAlias = tuple[Array | complex, Array | complex]


def product(tau: Complexes, first: Phasor, second: Phasor) -> Complexes:
    """The complex form first·conj(second), one row for each entry of `tau`."""
    (a, b), (c, d) = first, (np.conj(second[0]), np.conj(second[1]))
    form = np.zeros((len(tau), 5), complex)
    form[:, W_FROM] = a * c / np.abs(tau) ** 2
    form[:, P] = a * d + b * c
    form[:, Q] = 1j * (a * d - b * c)
    form[:, L] = b * d
    return form


def square(tau: Complexes, phasor: Phasor) -> Floats:
    """The form |phasor|²."""
    return product(tau, phasor, phasor).real.copy()


def unit(count: int, which: int) -> Floats:
    """`count` copies of the form that is one of the five quantities itself."""
    form = np.zeros((count, 5))
    form[:, which] = 1
    return form


def mutual(tau: Complexes, z: Complexes) -> Complexes:
    """The complex form V_f·conj(V_t): the paper's c − i·s."""
    return product(tau, (tau, 0), (1, -z))


def end_powers(branches: Branches) -> tuple[Complexes, Complexes]:
    """The complex power that enters each branch, at its from end and at its to end."""
    tau, (near, far) = branches.tau, branches.shunts
    at_to = product(tau, (1, -branches.z), (0, -1))
    at_to[:, W_TO] = np.conj(far)
    return product(tau, (1, 0), (near, 1)), at_to


def end_currents(branches: Branches) -> tuple[Phasor, Phasor]:
    """The current that enters each branch, at its from end and at its to end."""
    (near, far), ratio = branches.shunts, 1 / np.conj(branches.tau)
    return (near * ratio, ratio), (far, -1 - far * branches.z)


def quantities(tau: Complexes, z: Complexes, v_from: Complexes, v_to: Complexes) -> Floats:
    """The five quantities at given voltages, one row for each pair."""
    u = v_from / tau
    current = (u - v_to) / z
    s = u * np.conj(current)
    return np.column_stack([np.abs(v_from) ** 2, np.abs(v_to) ** 2, s.real, s.imag, np.abs(current) ** 2])


def evaluate(form: Array, values: Floats) -> Array:
    """Each row of `form` at the same row of `quantities`."""
    return np.asarray(np.einsum("ij,ij->i", form, values))


def hermitian(form: Floats, tau: Complexes, z: Complexes) -> tuple[Floats, Floats, Complexes]:
    """(ff, tt, ft) such that the form is ff·w_f + tt·w_t + Re(ft·V_f·conj(V_t))."""
    series = (form[:, P] - 1j * form[:, Q]) / np.conj(z)
    current = form[:, L] / np.abs(z) ** 2
    ff = form[:, W_FROM] + (series.real + current) / np.abs(tau) ** 2
    return ff, form[:, W_TO] + current, -(series + 2 * current) / tau
