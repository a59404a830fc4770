"""What it means to survive an outage: the network after it, and how far each unit may move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real

import numpy as np

from strongopf._kernels.ordering import components
from strongopf._support.arrays import Bools, Floats, Ints, Triplets
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.case.outages import Outage
from strongopf.case.ramps import FULL_RANGE
from strongopf.errors import InputError
from strongopf.network.build import build_network
from strongopf.network.links import Linked, Links, without_costs
from strongopf.network.model import Branches, Controls, Network

#: A unit's room, in percent of its range, where neither the caller nor the file gives one.
USUAL_REDISPATCH = 10.0
RATINGS = {"A": col.RATE_A, "B": col.RATE_B, "C": col.RATE_C}
#: A link's key is its copy's number times this, plus the unit's place among those in service.
LINKS_PER_COPY = 10**7


@dataclass(frozen=True, eq=False)
class Emergency:
    """The rules that hold after any outage of one case."""

    case: Case  #: with the emergency ratings in RATE_A
    intact: Network  #: with those ratings and no costs. It has the units of the base network, in their order
    room: Floats  #: how far each unit's real power may be from the base dispatch; inf for any distance
    rating: str  #: the letter of the column of emergency ratings

    @staticmethod
    def of(
        case: Case, base: Network, redispatch: float | None = None, rating: str | None = None
    ) -> "Emergency":
        """`base` is the network of `case`, and `redispatch` a percentage of each unit's range."""
        check_rules(redispatch, rating)
        rating = rating or "C"
        branch, gen = case.branch.copy(), case.gen.copy()
        branch[:, col.RATE_A] = np.where(
            branch[:, RATINGS[rating]] > 0, branch[:, RATINGS[rating]], branch[:, col.RATE_A]
        )
        if np.shape(case.extras.get(FULL_RANGE, ())) == (len(gen), 2):
            gen[:, [col.PMIN, col.PMAX]] = case.extras[FULL_RANGE]
        case = case.replace(branch=branch, gen=gen)
        intact = _costless(case, base)
        return Emergency(case, intact, _room(case, intact, redispatch), rating)

    def splits(self, outage: Outage) -> bool:
        """Whether the outage cuts a bus off. An empty inner node, as of a transformer, does not count."""
        if not outage.branches:
            return False
        before, after = self.intact.buses.island, self._islands(self._kept(outage))
        if after.max() == before.max():
            return False
        counted = np.flatnonzero(~self._empty)
        return len(np.unique(after[counted])) > len(np.unique(before[counted]))

    def after(self, outage: Outage) -> Network:
        """The network after the outage, with each unit free within its own limits, and a lost one at 0."""
        network, kept = self.intact, self._kept(outage)
        # A branch from a bus to itself is part of that bus, and an inner node may be left alone.
        if (
            len(outage.branches) > np.count_nonzero(~kept)
            or self._islands(kept).max() > network.buses.island.max()
        ):
            branch = self.case.branch.copy()
            branch[list(outage.branches), col.BR_STATUS] = 0
            network = _costless(self.case.replace(branch=branch), network)
        elif outage.branches:
            network = replace(network, branches=_chosen(network.branches, kept))
        if outage.generators:
            network = replace(network, controls=_without(network.controls, self.lost_units(outage)))
        return network.ordered_like(self.intact)

    def lost_branches(self, outage: Outage) -> Ints:
        """Their places in the intact network."""
        return np.flatnonzero(~self._kept(outage))

    def lost_units(self, outage: Outage) -> Ints:
        return np.flatnonzero(np.isin(self.intact.controls.gen_rows, outage.generators))

    def linked_units(self, outage: Outage | None = None) -> Ints:
        """The units whose room, and not only their own limits, restricts them after the outage."""
        controls = self.intact.controls
        linked = self.room < (controls.upper - controls.lower)[: controls.units]
        if outage is not None and outage.generators:
            linked[self.lost_units(outage)] = False
        return np.flatnonzero(linked)

    def near(self, y: Floats, outage: Outage | None = None) -> Network:
        """The network after the outage, if any, with each unit within its room of the base controls `y`."""
        network, units = self.intact if outage is None else self.after(outage), self.linked_units(outage)
        lower, upper = network.controls.lower.copy(), network.controls.upper.copy()
        lower[units], upper[units] = np.clip(
            y[units] + np.outer([-1, 1], self.room[units]), lower[units], upper[units]
        )
        controls = replace(network.controls, lower=lower, upper=upper)
        return replace(network, controls=controls).ordered_like(self.intact)

    def linked(self, base: Network, outages: Sequence[Outage]) -> Linked:
        """The base network and a copy for each outage. A link holds a unit's move within its room."""
        links = []
        for copy, outage in enumerate(outages, 1):
            units = self.linked_units(outage)
            room = self.room[units]
            links.append(
                Links.of(copy * LINKS_PER_COPY + units, -room, room, (copy, units, 1), (0, units, -1))
            )
        return Linked([base, *map(self.after, outages)], Links.joined(links))

    def _kept(self, outage: Outage) -> Bools:
        return ~np.isin(self.intact.branches.rows, outage.branches)

    def _islands(self, kept: Bools) -> Ints:
        branches = self.intact.branches
        return components(len(self.intact.buses), branches.f[kept], branches.t[kept])

    @cached_property
    def _empty(self) -> Bools:
        """The buses that a reader added, and that have no load, shunt or unit."""
        buses, controls, labels = self.intact.buses, self.intact.controls, self.case.labels.get("bus")
        empty = np.isin(buses.rows, [row for row, label in enumerate(labels or ()) if not label])
        empty[controls.balance[: controls.units]] = False
        return np.asarray(empty & (buses.load == 0) & (buses.shunt == 0))


def check_rules(percent: float | None, rating: str | None) -> None:
    if not (rating is None or (isinstance(rating, str) and rating in RATINGS)):
        raise InputError(f"outage_rating must be A, B or C, not {rating!r}")
    if percent is not None and (
        isinstance(percent, bool) or not (isinstance(percent, Real) and 0 <= percent < math.inf)
    ):
        raise InputError(f"redispatch must be a percentage, 0 or more, not {percent!r}")


def _costless(case: Case, like: Network) -> Network:
    network = build_network(case, like.flow_limit, like.objective, like.shed_price)
    return without_costs(network.ordered_like(like))


def _room(case: Case, network: Network, percent: float | None) -> Floats:
    """A DC line moves like a generator, and its to end follows. Load that is shed stays shed."""
    controls, buses = network.controls, network.buses
    gen, dc = case.gen[controls.gen_rows], case.dcline[controls.dcline_rows]
    span = np.append(gen[:, col.PMAX] - gen[:, col.PMIN], dc[:, col.DC_PMAX] - dc[:, col.DC_PMIN])
    if percent == 0:
        room = np.zeros(len(span))
        room[: len(gen)][np.isin(controls.balance[: len(gen)], buses.references)] = np.inf
    else:
        room = span * ((USUAL_REDISPATCH if percent is None else percent) / 100)
    if percent is None and gen.shape[1] > col.RAMP_10:
        room[: len(gen)] = np.where(gen[:, col.RAMP_10] > 0, gen[:, col.RAMP_10], room[: len(gen)])
    every = np.pad(room / case.base_mva, (0, controls.units - len(room)), constant_values=np.inf)
    every[controls.shedding] = 0
    return every


def _chosen(branches: Branches, kept: Bools) -> Branches:
    return replace(
        branches, **{name: each[..., kept] for name, each in vars(branches).items() if each is not None}
    )


def _without(controls: Controls, units: Ints) -> Controls:
    """With these units at 0, and without their capability curves and power factors."""
    lost, terms = np.append(units, controls.units + units), controls.terms
    lower, upper, rows = controls.lower.copy(), controls.upper.copy(), np.ones(len(controls.rhs), bool)
    lower[lost] = upper[lost] = 0
    rows[terms.row[np.isin(terms.column, lost)]] = False
    kept, place = rows[terms.row], np.cumsum(rows) - 1
    return replace(
        controls,
        lower=lower,
        upper=upper,
        terms=Triplets(
            place[terms.row[kept]], terms.column[kept], terms.value[kept], (int(rows.sum()), len(controls))
        ),
        rhs=controls.rhs[rows],
        equal=controls.equal[rows],
        keys=controls.keys[rows],
    )
