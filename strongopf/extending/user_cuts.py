"""The cutting-plane loop with a user's own separator, in the paper's variables and the case's bus numbers."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case import Case, Source, load
from strongopf.case import columns as col
from strongopf.conic import Block, Cone, Entries, Solution
from strongopf.errors import InputError
from strongopf.methods import METHODS
from strongopf.methods.paper import socp
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess, opening
from strongopf.methods.triangles import triangle_relaxation
from strongopf.network.converters import with_inner_rows
from strongopf.relax.loop import cut
from strongopf.relax.relaxation import Relaxation
from strongopf.results.result import Result
from strongopf.solving import solve

Pair: TypeAlias = tuple[int, int]

#: A dispatch is feasible to about this, so it may break a true cut by as much of its coefficients' size.
TOLERANCE = 1e-5


@dataclass(frozen=True)
class RelaxedPoint:
    """A solution of the relaxation: w[i] stands for |V_i|², and c[i, j] − 1j·s[i, j] for V_i·conj(V_j).

    Buses go by their numbers in the case, and voltages are per unit. `c` and `s` have each pair both ways.
    """

    w: dict[int, float]
    c: dict[Pair, float]
    s: dict[Pair, float]
    pairs: list[Pair]  #: joined by one or more branches in service; each once
    cycles: list[list[int]]  #: a minimum cycle basis, each with its buses in order
    vmin: dict[int, float]
    vmax: dict[int, float]


@dataclass(frozen=True)
class Cut:
    """The inequality Σ w[i]·w_i + Σ c[i, j]·c_ij + Σ s[i, j]·s_ij ≤ rhs."""

    w: Mapping[int, float] = field(default_factory=dict)
    c: Mapping[Pair, float] = field(default_factory=dict)
    s: Mapping[Pair, float] = field(default_factory=dict)
    rhs: float = 0.0


Separate: TypeAlias = Callable[[RelaxedPoint], Iterable[Cut]]


def cutting_planes(
    case: Source, separator: Separate, *, implied_by_sdp: bool = False, method: str = "socp", **options: Any
) -> Result:
    """Solve a relaxation, then add the cuts that `separator` gives at each solution, round by round.

    Args:
        case: a `Case`, or anything that `load` takes.
        separator: takes a `RelaxedPoint`, and returns or yields `Cut`s. None at all ends the loop.
        implied_by_sdp: the cuts hold wherever the matrix of products V_i·conj(V_j) is semidefinite. The
            bound then comes from a certificate, and is true even if a cut is not. Otherwise it is only as
            true as the cuts, and the result says so. Only a certificate makes a case `infeasible`.
        method: `socp` to start from the classic SOCP. With `strong`, the default method runs first, and the
            cuts join a cone program with its inequalities; the result has the better of the two bounds.
        options: those of `solve`, such as `rounds`.

    Raises:
        InputError: for a cut that is malformed, or that the dispatch breaks.
    """
    if method not in BASES:
        raise InputError(f"cuts cannot go on top of method {method!r}: choose from {', '.join(BASES)}")
    loaded, (name, first, build) = load(case), BASES[method]

    def recipe(run: Run) -> None:
        relaxation = build(run)
        cut(run, relaxation, [_Adapter(run, loaded, relaxation, separator, implied_by_sdp)], first)

    recipe.__name__ = name
    return solve(loaded, recipe, **options)


def _after_strong(run: Run) -> Relaxation:
    METHODS["strong"](run)
    return triangle_relaxation(run, Guess.best(run))


#: By method: the name in the result, the name of the solve before any cut, and what the cuts are added to.
BASES: dict[str, tuple[str, str, Callable[[Run], Relaxation]]] = {
    "socp": ("custom", "socp", lambda run: socp(run, opening(run))),
    "strong": ("strong+custom", "cones", _after_strong),
}


class _Adapter:
    """A `loop.Separator` that speaks to the user's function."""

    def __init__(
        self, run: Run, case: Case, relaxation: Relaxation, separate: Separate, implied_by_sdp: bool
    ) -> None:
        self.run, self.relaxation = run, relaxation
        self.separate, self.implied_by_sdp = separate, implied_by_sdp
        self.numbers = (
            with_inner_rows(case, run.network).bus[run.network.buses.rows, col.BUS_I].astype(np.int64)
        )
        ends = self.numbers[run.graph.f].tolist(), self.numbers[run.graph.t].tolist()
        self.pairs: list[Pair] = list(zip(*ends, strict=True))
        self.bus = {number: k for k, number in enumerate(self.numbers.tolist())}
        self.side = {(f, t): (k, 1) for k, (f, t) in enumerate(self.pairs)}
        self.side |= {(t, f): (k, -1) for k, (f, t) in enumerate(self.pairs)}

    def __call__(self, solution: Solution) -> Block:
        found = self.separate(self._point(solution.x))
        if not isinstance(found, Iterable):
            raise InputError(f"the separator returned {found!r}: return a list of Cut, or an empty list")
        block, sizes = self._rows(list(found))
        if (dispatch := self.run.dispatch) is not None:
            excess = -block.slack(self.relaxation.lift(dispatch.vm, dispatch.va, dispatch.y))
            for k in np.flatnonzero(excess > TOLERANCE * sizes)[:1]:
                raise InputError(
                    f"the separator's cut {k} is not valid: a feasible dispatch breaks it by {excess[k]:.3g}"
                )
        if len(block) and not self.implied_by_sdp:
            self.run.note(
                "lower_bound rests on the separator's cuts, which are not proved; certified_bound does not"
            )
        return block

    def _point(self, x: Floats) -> RelaxedPoint:
        products, buses = self.relaxation.products(x).tolist(), self.run.network.buses
        w, vmin, vmax = (
            dict(zip(self.bus, each.tolist(), strict=True))
            for each in (x[self.relaxation.lifting.w], buses.vmin, buses.vmax)
        )
        c = {pair: products[k].real for pair, (k, _) in self.side.items()}
        s = {pair: -sign * products[k].imag for pair, (k, sign) in self.side.items()}
        cycles = [self.numbers[cycle].tolist() for cycle in self.run.graph.cycles]
        return RelaxedPoint(w, c, s, list(self.pairs), cycles, vmin, vmax)

    def _rows(self, cuts: list[Cut]) -> tuple[Block, Floats]:
        """The cuts as rows, and the size of each one's coefficients."""
        on_buses, on_pairs, sizes = [], [], np.zeros(len(cuts))
        for row, each in enumerate(cuts):
            self._check(row, each)
            sizes[row] = sum(abs(value) for terms in (each.w, each.c, each.s) for value in terms.values())
            on_buses += [(row, self.bus[bus], value) for bus, value in each.w.items()]
            on_pairs += [(row, self.side[pair][0], value, 0.0) for pair, value in each.c.items()]
            on_pairs += [
                (row, self.side[pair][0], 0.0, self.side[pair][1] * value) for pair, value in each.s.items()
            ]
        lifting, buses, pairs = (
            self.relaxation.lifting,
            np.reshape(on_buses, (-1, 3)).T,
            np.reshape(on_pairs, (-1, 4)).T,
        )
        pair = pairs[1].astype(np.int64)
        form = ((pairs[2] + 1j * pairs[3])[:, None] * lifting.mutual(pair)).real
        entries = [
            Entries(buses[0], lifting.w[buses[1].astype(np.int64)], buses[2]),
            lifting.entries(pairs[0], pair, form),
        ]
        return Block.of("custom", Cone.NONNEGATIVE, entries, [each.rhs for each in cuts]), sizes

    def _check(self, row: int, each: object) -> None:
        where = f"the separator's cut {row}"
        if not isinstance(each, Cut) or not all(
            isinstance(terms, Mapping) for terms in (each.w, each.c, each.s)
        ):
            raise InputError(f"{where} is {each!r}: give a Cut whose w, c and s are dicts")
        for bus in each.w.keys() - self.bus.keys():
            raise InputError(f"{where} uses bus {bus!r}, which is not in service: use the keys of point.w")
        for pair in (each.c.keys() | each.s.keys()) - self.side.keys():
            raise InputError(
                f"{where} uses the pair {pair!r}, which no branch joins: use the keys of point.c"
            )
        for value in *each.w.values(), *each.c.values(), *each.s.values(), each.rhs:
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{where} holds {value!r}: use finite real numbers")
