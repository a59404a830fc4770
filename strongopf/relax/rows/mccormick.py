"""McCormick's envelope of a product of two variables, and variables for the paper's c and s."""

import numpy as np

from strongopf._support.arrays import Floats, Ints
from strongopf.conic import Block, Cone, ConeProgram, Entries
from strongopf.conic.program import bound_rows
from strongopf.relax.boxes import Boxes
from strongopf.relax.relaxation import Relaxation


def envelope(program: ConeProgram, product: Ints, x: Ints, y: Ints) -> Block:
    """product = x·y, relaxed over the program's box: at each corner (a, b), (x − a)·(y − b) has one sign."""
    box = np.array([program.lower, program.upper])
    a, b, sign = box[[0, 1, 0, 1]][:, x], box[[0, 1, 1, 0]][:, y], np.array([[1], [1], [-1], [-1]])
    row = np.arange(a.size).reshape(a.shape)
    entries = Entries(row, product, -sign), Entries(row, x, sign * b), Entries(row, y, sign * a)
    return Block.of("mccormick", Cone.NONNEGATIVE, entries, sign * a * b)


def product_variables(relaxation: Relaxation, name: str, x: Ints, y: Ints) -> Ints:
    """New variables that stand for x·y, with no rows yet."""
    program = relaxation.program
    box = np.array([program.lower, program.upper])
    corners = box[:, None, x] * box[None, :, y]
    least = np.where(x == y, np.maximum(corners.min(axis=(0, 1)), 0), corners.min(axis=(0, 1)))
    product = program.add_variables(name, least, corners.max(axis=(0, 1)))

    def lift(_vm: Floats, _va: Floats, point: Floats) -> None:
        point[product] = point[x] * point[y]

    relaxation.lifts.append(lift)
    return product


def add_products(relaxation: Relaxation, name: str, x: Ints, y: Ints) -> Ints:
    """New variables that stand for x·y, inside their envelopes. A square is also kept from being negative."""
    program, product = relaxation.program, product_variables(relaxation, name, x, y)
    squares = product[x == y]
    floors = bound_rows(name, squares, program.lower[squares], np.full(len(squares), np.inf))
    relaxation.add(envelope(program, product, x, y), *floors)
    return product


def add_parts(relaxation: Relaxation, boxes: Boxes, pairs: Ints) -> tuple[Ints, Ints]:
    """Variables that equal c and s on the given pairs, and lie in their boxes."""
    lifting, row = relaxation.lifting, np.arange(len(pairs))
    form, columns = boxes.form(lifting, pairs), []
    for name, (low, high), part in ("c", boxes.c[:, pairs], form.real), ("s", boxes.s[:, pairs], form.imag):
        columns.append(relaxation.program.add_variables(name, low, high))
        entries = lifting.entries(row, pairs, part), Entries(row, columns[-1], -1)
        relaxation.add(Block.of(name, Cone.ZERO, entries, 0 * row), *bound_rows(name, columns[-1], low, high))
    c, s = columns

    def lift(vm: Floats, va: Floats, x: Floats) -> None:
        v = vm * np.exp(1j * va)
        turned = v[lifting.f[pairs]] * np.conj(v[lifting.t[pairs]]) * np.exp(-1j * boxes.shift[pairs])
        x[c], x[s] = turned.real, turned.imag

    relaxation.lifts.append(lift)
    return c, s


def equal(name: str, *terms: tuple[Ints, Floats | float], rhs: Floats | float = 0.0) -> Block:
    """Rows Σ factor·x[columns] = rhs, from terms (columns, factor)."""
    row = np.arange(len(terms[0][0]))
    return Block.of(name, Cone.ZERO, [Entries(row, *term) for term in terms], rhs + np.zeros(len(row)))


def under_parabola(
    name: str, x: Ints, top: Ints, slope: Floats | float = 1.0, offset: Floats | float = 0.0
) -> Block:
    """x² ≤ t with t = offset + slope·top, as the cones (t + 1, t − 1, 2·x)."""
    head = 3 * np.arange(len(x))
    entries = Entries(head, top, -slope), Entries(head + 1, top, -slope), Entries(head + 2, x, -2)
    t = offset + np.zeros(len(x))
    return Block.of(name, Cone.SECOND_ORDER, entries, np.column_stack([t + 1, t - 1, 0 * t]), 3)
