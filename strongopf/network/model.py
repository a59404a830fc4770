"""The problem in per unit and radians, holding only what is in service."""

from dataclasses import field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from strongopf._support.arrays import Bools, Complexes, Floats, Ints, Sparse, Triplets, median
from strongopf._support.record import record
from strongopf.case import columns
from strongopf.network.elimination import Tree

FLOW_LIMITS = columns.FLOW_LIMITS
OBJECTIVES = ("cost", "losses")

#: One array for each family of constraints, in the network's order; a missing family is all zero.
#: `p`, `q` (balance) and `voltage` (on |V|², positive at the upper limit) are by bus; `coupling` is by
#: row of `Controls.coupling`; `pf`, `qf`, `pt`, `qt` (ratings) and each family of
#: `network.inequalities` are by branch.
Multipliers: TypeAlias = dict[str, Floats]


@record
class Buses:
    rows: Ints  #: in the case's table
    load: Complexes
    shunt: Complexes  #: admittance: it draws conj(shunt)·|V|²
    vmin: Floats
    vmax: Floats
    vm: Floats  #: the case's own voltage, a possible start
    va: Floats
    references: Ints  #: buses held at the angle `va`, one or more in each island
    island: Ints

    @property
    def share_references(self) -> bool:
        """Whether some island has several reference buses."""
        return len(self.references) > int(self.island.max()) + 1

    def __len__(self) -> int:
        return len(self.rows)


@record
class Branches:
    """Each is a tap `tau` at `f`, then a series impedance `z` with charging `b`/2 on either side."""

    rows: Ints
    f: Ints
    t: Ints
    z: Complexes
    tau: Complexes
    b: Floats
    rate: Floats  #: inf for none
    angle_min: Floats  #: on Va_f − Va_t; ±inf for none
    angle_max: Floats
    end_shunts: Complexes | None = None  #: admittance besides the charging; see `shunts`
    box: Floats | None = None  #: a limit on |P| and on |Q| at both ends, besides the rating; inf for none
    ideal: Bools | None = None  #: closed switches, whose true impedance is 0 and not the `z` that solvers see
    #: Three rows of limits at the from end alone: the most |S|, the least Q and the most Q. See `storage`.
    converter: Floats | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def true_z(self) -> Complexes:
        return self.z if self.ideal is None else np.where(self.ideal, 0, self.z)

    @property
    def shunts(self) -> Complexes:
        """All the admittance on either side of `z`: a row for the from sides and a row for the to sides."""
        half = np.broadcast_to(0.5j * self.b, (2, len(self)))
        return half if self.end_shunts is None else half + self.end_shunts


@record
class Controls:
    """Every decision `y` that is not a voltage.

    The units are the generators, the from ends and then the to ends of DC lines, the stores, and last any
    load to shed.
    `y` is each unit's real power, each unit's reactive power, then one epigraph variable for each
    piecewise linear cost. The cost is `constant + linear·y + quadratic·y² + higher[0]·y³ + …`, and need
    not be convex. Capability curves, fixed power factors, DC losses and cost segments are all rows of
    `coupling·y ≤ rhs` (`=` where `equal`).
    """

    gen_rows: Ints
    dcline_rows: Ints
    balance: Ints  #: the equation fed: bus for real power, n + bus for reactive, −1 for an epigraph
    lower: Floats
    upper: Floats
    start: Floats  #: the case's own set points
    constant: float
    linear: Floats
    quadratic: Floats
    terms: Triplets  #: of `coupling`
    rhs: Floats
    equal: Bools
    keys: Ints  #: names each coupling row, whatever else is in service
    #: A row of coefficients for each of y³, y⁴, …; no rows if every cost is at most quadratic.
    higher: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    #: The smallest limit that was made infinite for being huge. A dispatch must still stay within it.
    largest: float = np.inf
    #: This many controls come last, with finite limits and in coupling rows only. See `network.links`.
    states: int = 0
    #: For the last coupling rows, if they link a chain of copies: each one's place along it.
    stages: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    store_rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  #: see `network.storage`
    shed_rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  #: the buses that may shed load

    def __post_init__(self) -> None:
        if not len(self.higher):
            object.__setattr__(self, "higher", np.zeros((0, len(self))))

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def coupling(self) -> Sparse:
        return self.terms.sparse()

    @property
    def units(self) -> int:
        return len(self.gen_rows) + 2 * len(self.dcline_rows) + len(self.store_rows) + len(self.shed_rows)

    @property
    def stores(self) -> slice:
        """The real power of the units that are stores."""
        return slice(self.shedding.start - len(self.store_rows), self.shedding.start)

    @property
    def shedding(self) -> slice:
        """The real power of the units that shed load."""
        return slice(self.units - len(self.shed_rows), self.units)

    @property
    def midpoint(self) -> Floats:
        """Half of each control's upper limit, or 1 where there is none, kept inside its limits."""
        return np.asarray(np.clip(np.nan_to_num(self.upper, posinf=2) / 2, self.lower, self.upper))

    @property
    def typical_price(self) -> float:
        """The median marginal cost, per unit of power, of the controls but shedding. Never zero."""
        slopes = np.abs(self.linear) + 2 * np.abs(self.quadratic * self.midpoint)
        for degree, row in enumerate(self.higher, 3):
            slopes += degree * np.abs(row * self.midpoint ** (degree - 1))
        slopes[self.shedding] = 0
        return median(slopes[slopes > 0]) if slopes.any() else 1.0

    @property
    def polynomials(self) -> Floats:
        """The cost of each control: a row of coefficients for each of 1, y, y², …"""
        return np.vstack([np.zeros(len(self)), self.linear, self.quadratic, self.higher])

    @property
    def irregular(self) -> Bools:
        """The controls whose cost is not a convex quadratic."""
        return np.asarray((self.quadratic < 0) | self.higher.any(axis=0))

    def cost(self, y: Floats) -> float:
        total = self.constant + np.sum((self.linear + self.quadratic * y) * y)
        return float(total + sum(row @ y**degree for degree, row in enumerate(self.higher, 3)))

    def slopes(self, y: Floats) -> Floats:
        """The first derivative of each control's cost."""
        higher = (degree * row * y ** (degree - 1) for degree, row in enumerate(self.higher, 3))
        return sum(higher, self.linear + 2 * self.quadratic * y)

    def curvatures(self, y: Floats) -> Floats:
        """The second derivative of each control's cost."""
        higher = (
            degree * (degree - 1) * row * y ** (degree - 2) for degree, row in enumerate(self.higher, 3)
        )
        return sum(higher, 2 * self.quadratic)

    def epigraphs(self, y: Floats) -> Floats:
        """`y` with each epigraph variable on the highest of its segments."""
        first, last = 2 * self.units, len(self) - self.states
        if first == last:
            return y
        segments = self.coupling[:, first:last].tocoo()
        heights = self.coupling[:, :first] @ y[:first] - self.rhs
        top = np.full(last - first, -np.inf)
        np.maximum.at(top, segments.col, heights[segments.row])
        return np.concatenate([y[:first], top, y[last:]])


@record
class Network:
    base_mva: float
    buses: Buses
    branches: Branches
    controls: Controls
    flow_limit: str = "apparent"
    objective: str = "cost"
    shed_price: float | None = None  #: per MWh; see `network.shedding`

    @cached_property
    def tree(self) -> Tree:
        """The order in which every factorisation takes the buses."""
        return Tree.of(len(self.buses), self.branches.f, self.branches.t)

    def ordered_like(self, other: "Network") -> "Network":
        """This network, with the tree of one that has the same buses, and all of its branches or more."""
        if np.isin(self.branches.rows, other.branches.rows, kind="table").all():
            vars(self)["tree"] = other.tree
        return self

    def supply(self, y: Floats) -> Floats:
        """What the controls feed into each of the 2n balance equations."""
        count = 2 * self.controls.units
        return np.bincount(self.controls.balance[:count], y[:count], 2 * len(self.buses)).astype(float)

    @property
    def demand(self) -> Floats:
        """The load in each of the 2n balance equations."""
        return np.concatenate([self.buses.load.real, self.buses.load.imag])
