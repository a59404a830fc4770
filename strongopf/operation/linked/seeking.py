"""A local optimum of linked copies: each alone, then together under only the links that matter.

A link is *live* once it has been broken or nearly so. Live links join the copies into groups, and each
group is solved as one stacked network, warm. That repeats until every link holds.
"""

import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from strongopf._kernels.ordering import components
from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.methods.descending import FROM_IPOPT, descent
from strongopf.methods.run import Run
from strongopf.methods.semidefinite import relax
from strongopf.methods.strong import LOW_BARRIER, prove
from strongopf.network import Network, screening
from strongopf.network.dispatch import Dispatch, Iterate, Point
from strongopf.network.links import STATE, Linked
from strongopf.network.stack import LONG_CHAIN
from strongopf.operation.linked.run import LinkedRun
from strongopf.operation.linked.stack import LinkedPoint, Stack
from strongopf.operation.warm_start import carry_start

log = logging.getLogger(__name__)

#: A link is broken if it is past a limit by this much, in per unit. A state under it is zero.
BROKEN = 1e-7
#: Once some link is broken, each one that uses this share of its range becomes live too.
NEAR = 0.7
#: So few links to a copy cost less to impose at once than to choose among. Past that, this many at a time.
FEW_LINKS, AT_LEAST = 64, 4
#: A warm start that needs more steps than this has gone astray.
WARM_ITERATIONS = 60
IPOPT_ITERATIONS = 200
#: How often the choice between exclusive states is reconsidered.
SWAPS = 5


def seek(run: LinkedRun, start: LinkedPoint | None = None, live: Bools | None = None) -> LinkedPoint | None:
    """Offer the run a dispatch of all copies, or a proof that there is none.

    Returns a local optimum whose multipliers suit the bound, which may break `Links.exclusive`; or None.
    `live` marks links that are to be imposed from the first. With no `start`, the copies are first solved
    alone, each from the one before it.
    """
    linked, links = run.linked, run.linked.links
    live = links.with_states | (False if live is None else live)
    if start is None:
        if (start := _alone(run)) is None:
            return None
        live |= _wanted(linked, start, live)
        stale = _touched(linked, live)
    else:
        stale = np.ones(len(linked.copies), bool)
    point = _Search(run, linked, live).settle(start, stale)
    if point is not None:
        _offer_exclusive(run, point, live)
        run.record("dispatch")
    return point


def _alone(run: LinkedRun) -> LinkedPoint | None:
    copies, links, found = run.linked.copies, run.linked.links, list[Dispatch]()
    for k, copy in enumerate(copies):
        starts = [carry_start(found[-1], copies[k - 1], copy)] if found else []
        with run.part(copy, "dispatch") as part:
            if not (_descend(part, starts) or _descend(part, [Point.idle(copy)])):
                prove(part, None)
        if part.dispatch is None:
            run.failed = k
            if part.proof and part.certified_bound == np.inf:
                run.offer_parts({k: part.proof.multipliers}, np.zeros(len(links)), ray=True)
            run.record("dispatch")
            return None
        found.append(part.dispatch)
    return LinkedPoint(found, (links.state_lower + links.state_upper) / 2, np.zeros(len(links)))


def _descend(run: Run, starts: Iterable[Point], broken: float = 0.0, **settings: Any) -> bool:
    """Whether the steps from one of the starts reach a local optimum."""
    for start in starts:
        steps = replace(descent(run, "dispatch"), **settings)
        if isinstance(start, Iterate):
            steps.most_iterations, steps.broken = WARM_ITERATIONS, broken
        found = steps.run(start)
        log.debug("%d buses: %d steps, converged %s", len(start.vm), steps.iterations, steps.converged)
        run.count("newton", steps.iterations)
        if found and found.converged:
            run.dispatch = found
            return True
        run.offer_dispatch(found)
        run.astray = steps.reached
        if steps.out_of_time:
            run.deadline = -np.inf
            run.tick("dispatch")
    return False


def _fall_back(run: Run) -> None:
    """The relaxation of a stack refutes it or gives a start. Ipopt gets one try, as each can take minutes."""
    network = run.network
    relax(run, None)
    start = Point.idle(network) if run.factor is None else run.factor.point(network)
    if (
        _descend(run, [start], patient=True)
        or _descend(run, [Point.idle(network)], cold_barrier=LOW_BARRIER)
        or run.dispatch
    ):
        return
    from strongopf.local import ipopt

    run.tick("ipopt")
    search = ipopt.Search(ipopt.CAREFUL | {"max_iter": IPOPT_ITERATIONS}, run.deadline)
    run.offer_dispatch(search.run(network, start, screening.everything(network)))
    run.count("ipopt", search.iterations)
    if run.dispatch:
        run.note(FROM_IPOPT)


class _Search:
    """`linked` is the run's, or has narrower states; then nothing is proved by failing. `live` grows."""

    def __init__(self, run: LinkedRun, linked: Linked, live: Bools) -> None:
        self.run, self.linked, self.live = run, linked, live

    def settle(self, point: LinkedPoint, stale: Bools) -> LinkedPoint | None:
        """Solve the groups that hold a `stale` copy, and go on until no link is broken."""
        while stale.any():
            group = _groups(self.linked, self.live)
            for number in np.unique(group[: len(stale)][stale]):
                mine = self.live & (_row_groups(self.linked, group) == number)
                found = self._solved(
                    Stack(self.linked, np.flatnonzero(group[: len(stale)] == number), mine), point
                )
                if found is None:
                    return None
                point = found
            added = _wanted(self.linked, point, self.live)
            self.live |= added
            stale = _touched(self.linked, added)
        return point

    def _solved(self, stack: Stack, point: LinkedPoint) -> LinkedPoint | None:
        run, own = self.run, self.linked is self.run.linked
        broken = float(_excess(self.linked, point)[stack.rows].max(initial=0))
        with run.part(stack.network, "links") as part:
            warm = _descend(part, [stack.joined(point)], broken)
            if not (warm or _descend(part, [Point.idle(stack.network)], patient=True)) and own:
                _fall_back(part)
        if part.dispatch:
            return stack.split(part.dispatch, point)
        if part.proof:
            run.offer_parts(*stack.split_multipliers(part.proof.multipliers), part.certified_bound == np.inf)
        if own:
            run.record("links")
        return None


def _offer_exclusive(run: LinkedRun, point: LinkedPoint, live: Bools) -> None:
    """Where both states of a pair are used, hold the smaller of every pair at zero and solve again.

    A pair that then rests at zero on both sides is turned round if its prices say that this would pay.
    """
    linked, links = run.linked, run.linked.links
    pairs = links.exclusive
    if not (point.states[pairs].min(axis=1, initial=np.inf) > BROKEN).any():
        run.offer_point(point)
        return
    every, side = np.arange(len(pairs)), point.states[pairs].argmin(axis=1)
    for _ in range(SWAPS + 1):
        upper, before = links.state_upper.copy(), run.dispatch
        upper[pairs[every, side]] = 0
        narrow = Linked(linked.copies, replace(links, state_upper=upper))
        start = replace(point, states=np.minimum(point.states, upper))
        found = _Search(run, narrow, live.copy()).settle(start, _touched(linked, links.with_states))
        if found is None:
            return
        run.offer_point(point := found)
        gains = -linked.charges(point.prices)[-1][pairs[every, side]]
        turned = (point.states[pairs].max(axis=1) <= 10 * BROKEN) & (
            gains > 1e-4 * run.network.controls.typical_price
        )
        if run.dispatch is before or not turned.any():
            return
        side = np.where(turned, 1 - side, side)


def _excess(linked: Linked, point: LinkedPoint) -> Floats:
    """How far each link is past its nearer limit."""
    values = linked.values([copy.y for copy in point.copies], point.states)
    return np.maximum(values - linked.links.upper, linked.links.lower - values)


def _wanted(linked: Linked, point: LinkedPoint, live: Bools) -> Bools:
    """The links to impose next: none if none is broken.

    When one unit is held back, the next in the merit order takes over and breaks its own link. So between
    copies with a broken link, the live ones are doubled by those whose controls are nearest to moving.
    """
    excess, links = _excess(linked, point), linked.links
    broken = ~live & (excess > BROKEN)
    if not broken.any() or len(links) <= FEW_LINKS * max(len(linked.copies), LONG_CHAIN):
        return np.asarray(~live & broken.any())
    room = -2 * excess / np.maximum(links.upper - links.lower, BROKEN)
    wanted = ~live & (room < 1 - NEAR)

    held = [_held_back(network, copy) for network, copy in zip(linked.copies, point.copies, strict=True)]
    score, last = np.full(len(links), np.inf), np.zeros(len(links), np.int64)
    np.minimum.at(score, links.row, np.concatenate([*held, 0 * point.states])[linked.matrix.column])
    np.maximum.at(last, links.row, links.copy)
    quota = np.where(np.bincount(last, broken) > 0, np.bincount(last, live | wanted) + AT_LEAST, 0)
    rest = np.flatnonzero(~(live | wanted))
    rest = rest[np.lexsort(((score + 0.01 * room)[rest], last[rest]))]
    wanted[rest] = np.arange(len(rest)) - np.searchsorted(last[rest], last[rest]) < quota[last[rest]]
    return np.asarray(wanted)


def _held_back(network: Network, point: Point) -> Floats:
    """The change of price, as a share of the typical one, that would take each control off its limit."""
    if not isinstance(point, Iterate):
        return np.zeros(len(point.y))
    duals = Point.of(network, point.upper_duals - point.lower_duals).y
    return np.asarray(np.abs(duals) / network.controls.typical_price)


def _touched(linked: Linked, rows: Bools) -> Bools:
    links = linked.links
    return np.bincount(links.copy[rows[links.row] & (links.copy != STATE)], minlength=len(linked.copies)) > 0


def _nodes(linked: Linked) -> Ints:
    """For each term of a link: its copy, or its state, numbered after the copies."""
    links = linked.links
    return np.where(links.copy == STATE, len(linked.copies) + links.column, links.copy)


def _row_groups(linked: Linked, group: Ints) -> Ints:
    rows = np.zeros(len(linked.links), np.int64)
    rows[linked.links.row] = group[_nodes(linked)]
    return rows


def _groups(linked: Linked, live: Bools) -> Ints:
    """A number for each copy and each state, the same for those that live links join."""
    links, count = linked.links, len(linked.copies) + len(linked.links.state_lower)
    terms = live[links.row]
    return components(count + len(links), _nodes(linked)[terms], count + links.row[terms])[:count]
