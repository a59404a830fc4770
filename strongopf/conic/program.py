"""A cone program as blocks of rows: minimise offset + cost·x with rhs − matrix·x in each block's cone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from strongopf._support.arrays import Array, Floats, Ints, Sparse


class Cone(IntEnum):
    """In the order that the solvers want their rows."""

    ZERO = 0  #: matrix·x = rhs
    NONNEGATIVE = 1  #: matrix·x ≤ rhs
    SECOND_ORDER = 2  #: in each cone, the first row is at least the norm of the rest
    SEMIDEFINITE = 3  #: lower triangle by columns (`numpy.triu_indices`), off-diagonal rows times √2


class Entries(NamedTuple):
    """Entries of a matrix; the three arrays are broadcast together."""

    row: ArrayLike
    column: ArrayLike
    value: ArrayLike


class Columns(NamedTuple):
    """CSC arrays, as wide as the last column that they use."""

    indptr: Ints
    indices: Ints
    data: Floats

    @staticmethod
    def of(row: Ints, column: Ints, value: Floats, rows: int) -> "Columns":
        """Repeated entries are summed. Zero ones are left out, and only they may lie outside the matrix."""
        width, kept = int(column.max(initial=-1)) + 1, value != 0
        if ((row < 0) | (row >= rows) | (column < 0))[kept].any():
            raise IndexError("an entry lies outside the matrix")
        keys, which = np.unique((column * rows + row)[kept], return_inverse=True)
        data = np.bincount(which, value[kept]).astype(float)
        return Columns(np.searchsorted(keys, np.arange(width + 1) * rows), keys % rows, data)


@dataclass(frozen=True, eq=False)
class Block:
    """Rows in one kind of cone. They are compressed once."""

    name: str
    cone: Cone
    columns: Columns
    rhs: Floats
    sizes: Ints  #: rows in each second-order cone, or the order of each semidefinite matrix

    @staticmethod
    def of(
        name: str, cone: Cone, entries: Iterable[Entries], rhs: ArrayLike, sizes: ArrayLike = ()
    ) -> "Block":
        """`rhs` has one number for each row. A single number for `sizes` is the size of every cone."""
        right = np.array(rhs, float).ravel()
        parts = [np.broadcast_arrays(*part) for part in entries] or [np.broadcast_arrays([], [], [])]

        def joined(k: int, kind: type) -> Array:
            return np.concatenate([part[k].ravel() for part in parts], dtype=kind, casting="unsafe")

        row, column, value = joined(0, np.int64), joined(1, np.int64), joined(2, np.float64)
        size = np.array(sizes, np.int64)
        spans = size * (size + 1) // 2 if cone == Cone.SEMIDEFINITE else size
        if size.ndim == 0:
            size, spans = (np.full(len(right) // spans, each) for each in (size, spans))
        if cone >= Cone.SECOND_ORDER and spans.sum() != len(right):
            raise ValueError(f"block {name}: its cones have {spans.sum()} rows and its rhs {len(right)}")
        if not (np.isfinite(value).all() and np.isfinite(right).all()):
            raise ValueError(f"block {name} holds a number that is not finite")
        return Block(name, cone, Columns.of(row, column, value, len(right)), right, size)

    def __len__(self) -> int:
        return len(self.rhs)

    @property
    def matrix(self) -> Sparse:
        indptr, indices, data = self.columns
        return sparse.csc_array((data, indices, indptr), shape=(len(self), len(indptr) - 1))

    def slack(self, x: Floats) -> Floats:
        """rhs − matrix·x, which lies in the cone if `x` satisfies the block."""
        return np.asarray(self.rhs - self.matrix @ x[: len(self.columns.indptr) - 1])


def stack(blocks: Sequence[Block], width: int) -> tuple[Sparse, Floats]:
    """The blocks' rows, one under another, as the `csc_matrix` with sorted indices that ECOS asks for."""
    parts, rows = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))], 0
    for block in blocks:
        indptr, indices, data = block.columns
        parts.append((data, rows + indices, np.repeat(np.arange(len(indptr) - 1), np.diff(indptr))))
        rows += len(block)
    value, row, column = map(np.concatenate, zip(*parts, strict=True))
    matrix = sparse.csc_matrix((value, (row, column)), shape=(rows, width))
    return matrix, np.concatenate([np.zeros(0), *(block.rhs for block in blocks)])


def dimensions(blocks: Sequence[Block]) -> dict[str, Any]:
    """The cones, under the names that ECOS, SCS and CVXOPT share."""
    rows = {cone: [block for block in blocks if block.cone == cone] for cone in Cone}
    return {
        "z": sum(map(len, rows[Cone.ZERO])),
        "l": sum(map(len, rows[Cone.NONNEGATIVE])),
        "q": [size for block in rows[Cone.SECOND_ORDER] for size in block.sizes.tolist()],
        "s": [size for block in rows[Cone.SEMIDEFINITE] for size in block.sizes.tolist()],
    }


@dataclass(frozen=True)
class StandardForm:
    """Minimise c·x subject to A·x = b and h − G·x in the cones `dims`."""

    c: Floats
    G: Sparse
    h: Floats
    dims: dict[str, Any]
    A: Sparse
    b: Floats


def _none() -> Floats:
    return np.zeros(0)


@dataclass
class ConeProgram:
    """Variables, their costs and the blocks of rows on them.

    `lower` and `upper` are not rows. They are a promise, used in proofs: every point of interest lies
    in that box. `margin` is taken off the cost that the solver sees, so that the dual residual on a
    variable with a huge upper end comes out positive, and multiplies the lower end instead.
    """

    offset: float = 0.0
    cost: Floats = field(default_factory=_none)
    lower: Floats = field(default_factory=_none)
    upper: Floats = field(default_factory=_none)
    margin: Floats = field(default_factory=_none)
    variables: dict[str, Ints] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.cost)

    def add_variables(
        self, name: str, lower: Floats, upper: ArrayLike, cost: ArrayLike = 0.0, margin: ArrayLike = 0.0
    ) -> Ints:
        """One variable for each entry of `lower`. Returns their columns, also filed under `name`."""
        columns = len(self) + np.arange(len(lower))
        self.lower, self.upper, self.cost, self.margin = (
            np.concatenate([old, np.broadcast_to(new, len(lower))])
            for old, new in (
                (self.lower, lower),
                (self.upper, upper),
                (self.cost, cost),
                (self.margin, margin),
            )
        )
        self.variables[name] = np.concatenate([self.variables.get(name, columns[:0]), columns])
        return columns

    def add(self, *blocks: Block) -> None:
        self.blocks.extend(block for block in blocks if len(block))

    def with_cost(self, cost: Floats, offset: float = 0.0) -> "ConeProgram":
        """The same constraints under another objective. Adding to either leaves the other alone."""
        return replace(
            self, cost=cost, offset=offset, variables=dict(self.variables), blocks=list(self.blocks)
        )

    def ordered(self) -> list[Block]:
        return sorted(self.blocks, key=lambda block: block.cone)

    def standard_form(self) -> StandardForm:
        cones = [block for block in self.ordered() if block.cone != Cone.ZERO]
        equalities = [block for block in self.blocks if block.cone == Cone.ZERO]
        dims = {key: value for key, value in dimensions(cones).items() if key != "z"}
        return StandardForm(self.cost, *stack(cones, len(self)), dims, *stack(equalities, len(self)))


def bound_rows(name: str, columns: Ints, lower: Floats, upper: Floats) -> list[Block]:
    """lower ≤ x[columns] ≤ upper, where finite; as an equality where the two meet."""
    fixed = lower == upper
    blocks = []
    for suffix, cone, chosen, sign, limit in (
        ("fixed", Cone.ZERO, fixed, 1, upper),
        ("max", Cone.NONNEGATIVE, ~fixed & np.isfinite(upper), 1, upper),
        ("min", Cone.NONNEGATIVE, ~fixed & np.isfinite(lower), -1, lower),
    ):
        entries = Entries(np.arange(chosen.sum()), columns[chosen], sign)
        blocks.append(Block.of(f"{name}_{suffix}", cone, [entries], sign * limit[chosen]))
    return blocks
