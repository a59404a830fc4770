"""The base network with a linked copy for each of a few outages: its dispatch, or a proof of none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from strongopf._support.arrays import Floats, Triplets
from strongopf.certify.certificate import Certificate
from strongopf.certify.outages import costless_stack
from strongopf.conflict.elastic import with_imbalances
from strongopf.methods.descending import descent
from strongopf.methods.run import Run
from strongopf.methods.semidefinite import relax
from strongopf.network.dispatch import Dispatch, Point
from strongopf.network.equations import FEASIBILITY_TOLERANCE
from strongopf.network.links import Linked
from strongopf.network.outages import LINKS_PER_COPY
from strongopf.newton.engine import Settings
from strongopf.newton.rank_one import Descent, unit_price
from strongopf.operation.linked import LinkedPoint, LinkedRun, Stack, seek
from strongopf.operation.outages.judging import MOST_STEPS, refuted_with

STAGE = "secure dispatch"
#: An outage binds if the prices of its units' room add up to this share of the typical price.
BINDING = 1e-5
#: A copy has no cost, so its prices and its curvature may be tiny, and the usual shifts would freeze it.
#: They start far smaller, and in the first try they rise only where they are needed.
TRIES = tuple(Settings(first_shift=1e-8, least_shift=1e-13, strict=strict) for strict in (True, False))
FIRST_TRY_STEPS = 80
#: A link plays no part in a conflict if its price is under this share of the highest.
SLIGHT = 1e-3
#: The search in a conflict widens the room by up to this many times itself, or where it is 0, times this.
MOST_ROOM, SOME_ROOM = 10, 0.1
#: The price of an imbalance in a copy, in typical prices.
PENALTY = 300


@dataclass(frozen=True)
class Star:
    """`numbers` are the outages' places in their list."""

    numbers: tuple[int, ...]
    linked: Linked
    point: LinkedPoint

    @property
    def base(self) -> Dispatch:
        base = self.point.copies[0]
        assert isinstance(base, Dispatch)
        return base

    @property
    def room_prices(self) -> Floats:
        """For each outage, the saving from one more per unit of room for every unit."""
        return by_outage(self.linked, self.point.prices)

    @property
    def binding(self) -> tuple[int, ...]:
        least = BINDING * self.linked.copies[0].controls.typical_price
        return tuple(k for k, price in zip(self.numbers, self.room_prices, strict=True) if price > least)

    def only(self, numbers: Sequence[int]) -> LinkedPoint:
        """The point without the copies of the other outages."""
        places = [0, *(1 + self.numbers.index(k) for k in numbers)]
        kept = np.isin(self.linked.links.keys // LINKS_PER_COPY, places)
        return LinkedPoint([self.point.copies[k] for k in places], np.zeros(0), self.point.prices[kept])


def by_outage(linked: Linked, prices: Floats) -> Floats:
    """The sum of the sizes of each outage's link prices."""
    copy = linked.links.keys // LINKS_PER_COPY
    return np.bincount(copy, np.abs(prices), len(linked.copies))[1:].astype(float)


def settle(run: LinkedRun, start: LinkedPoint, thorough: bool = True) -> Floats | None:
    """Offer the run a dispatch or a proof that there is none. Unless `thorough`, it gives up soon.

    If the outages seem to be in conflict, but that is not proved, it returns the links' prices there.
    """
    with run.part(run.network, STAGE) as part:
        _descend(part, run.stack.joined(start))
        if part.dispatch is None:
            _relax_briefly(part)
    if part.dispatch:
        run.offer_point(run.stack.split(part.dispatch, start))
    elif part.proof and part.certified_bound == np.inf:
        run.offer_proof(part.proof, np.inf)
    elif thorough:
        nearest, imbalance = _nearest(run, start)
        if imbalance > FEASIBILITY_TOLERANCE and nearest.prices.any():
            return nearest.prices
        seek(run, nearest, np.ones(len(nearest.prices), bool))
    return None


def refute_by_tightening(run: LinkedRun, prices: Floats) -> Certificate | None:
    """A proof for the costless stack, by a bound above 0 on how much more room the priced links need."""
    network, links = costless_stack(run.linked), run.linked.links
    old, priced = network.controls, np.flatnonzero(np.abs(prices) > SLIGHT * np.abs(prices).max())
    more = np.sign(prices[priced]) * np.where(links.upper > 0, links.upper, SOME_ROOM)[priced]
    controls = replace(
        old,
        balance=np.append(old.balance, -1),
        lower=np.append(old.lower, 0),
        upper=np.append(old.upper, MOST_ROOM),
        start=np.append(old.start, 0),
        linear=np.append(old.linear, network.base_mva),
        quadratic=np.append(old.quadratic, 0),
        higher=np.zeros((0, 0)),
        states=old.states + 1,
        terms=Triplets(
            np.append(old.terms.row, len(old.rhs) - len(links) + priced),
            np.append(old.terms.column, np.full(len(priced), len(old))),
            np.append(old.terms.value, -more),
            (len(old.rhs), len(old) + 1),
        ),
    )
    size = len(network.buses), len(network.branches)
    return refuted_with(replace(network, controls=controls), network, size, run.options, run.began)


def _relax_briefly(run: Run) -> None:
    """From where the steps went astray. A relaxation that has no solution shows that soon."""
    options, last = run.options, run.iterations.get("semidefinite", 0) + MOST_STEPS
    relay = options.callback or (lambda _: None)
    run.options = replace(
        options, callback=lambda news: relay(news) is True or run.iterations.get("semidefinite", 0) > last
    )
    relax(run, None)


def _descend(run: Run, start: Point, price: float | None = None) -> Descent:
    """The run gets the last checked dispatch."""
    for settings in TRIES:
        steps = descent(run, STAGE)
        steps.settings, steps.price = settings, price
        if settings is TRIES[0]:
            steps.most_iterations = FIRST_TRY_STEPS
        found = steps.run(start)
        run.count("newton", steps.iterations)
        run.dispatch, run.astray = found or run.dispatch, steps.reached
        if steps.out_of_time:
            run.deadline = -np.inf
        if (found and found.converged) or steps.out_of_time:
            break
        start = Point(start.vm, start.va, start.y)
    return steps


def _nearest(run: LinkedRun, start: LinkedPoint) -> tuple[LinkedPoint, float]:
    """The best point if each bus of an outage may be out of balance at a high price; and by how much in all.

    It is `start`, and 0, if none is found.
    """
    base, *copies = run.linked.copies
    price, elastic, points = unit_price(base), [], []
    for copy, point in zip(copies, start.copies[1:], strict=True):
        loose = with_imbalances(copy).network
        costs = loose.controls.linear * PENALTY * price / copy.base_mva
        elastic.append(replace(loose, controls=replace(loose.controls, linear=costs)))
        points.append(
            Point(
                point.vm, point.va, np.pad(point.y.reshape(2, -1), ((0, 0), (0, 2 * len(point.vm)))).ravel()
            )
        )
    stack, begin = (
        Stack(Linked([base, *elastic], run.linked.links)),
        replace(start, copies=[start.copies[0], *points]),
    )
    with run.part(stack.network, STAGE) as part:
        _descend(part, stack.joined(begin), price)
    if part.dispatch is None:
        return start, 0.0
    found, units = stack.split(part.dispatch, begin), base.controls.units
    own = [Point(each.vm, each.va, each.y.reshape(2, -1)[:, :units].ravel()) for each in found.copies[1:]]
    imbalance = sum(copy.controls.cost(each.y) for copy, each in zip(elastic, found.copies[1:], strict=True))
    return replace(found, copies=[found.copies[0], *own]), imbalance / PENALTY / price
