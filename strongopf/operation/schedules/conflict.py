"""Explain a schedule that cannot be met.

If one period has no dispatch even alone, its conflict is the ordinary one. Otherwise the least shedding
over all periods is solved for, and its multipliers rest on the ramps and stores that bind. Where no
shedding helps, those of the proof take their place.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case import columns as col
from strongopf.case import wording
from strongopf.conflict.explain import STAGE, explain, rounded_mw
from strongopf.conflict.ranking import LEAST_SHARE, MOST_NAMED, amount
from strongopf.methods.run import Finished, Run
from strongopf.network.chain import RAMP, Chain, unkeyed
from strongopf.network.equations import FEASIBILITY_TOLERANCE
from strongopf.network.links import Linked, charged
from strongopf.network.shedding import shed_power, with_shedding
from strongopf.operation.linked import LinkedRun, bound_copies, refute, seek
from strongopf.operation.schedules.contents import ScheduleConflict, TimedItem
from strongopf.operation.warm_start import carry_multipliers
from strongopf.options import Round

#: A multiplier under this share of the largest is only a solver's residue.
NOISE = 0.02
#: Shedding costs this many times the typical price. With no other cost at all, the steps may not settle.
DEAR = 1000
#: A ramp limit of 0 is weighed as if it were this, per unit.
SMALLEST_RAMP = 0.01


def explain_schedule(chain: Chain, run: LinkedRun) -> ScheduleConflict | None:
    """None if the schedule is not proved infeasible, and none was found that sheds load either."""
    if run.failed is not None and run.lower_bound == np.inf:
        return _of_one_period(chain, run, run.failed)
    attempt = None if chain.terms.shed_price or run.stopped else _least_shedding(chain, run)
    point, proof = attempt.point if attempt else None, run.linked_proof if run.lower_bound == np.inf else None
    if (source := point or proof) is None:
        return None
    items = _limits(chain, source.prices)
    least = enough = None
    if attempt and point:
        pairs = zip(attempt.linked.copies, point.copies, strict=True)
        shed = np.array([shed_power(copy, each.y).real.sum() for copy, each in pairs])
        items += _loads(chain, shed)
        least, enough = _must_shed(chain, attempt), float(shed.sum() * chain.case.base_mva * chain.hours)
    named = {name for item in items for name in item.periods}
    periods = tuple(name for name in chain.names if name in named)
    summary = f"The conflict is in {_listed('period', periods)}." if periods else "The periods conflict."
    if proof is None:
        summary = f"No conflict is proved. The search failed in {_listed('period', periods or chain.names)}."
    elif least:
        summary += f" At least {rounded_mw(least, up=False)} MWh of load must be shed."
    if enough:
        summary += f" Shedding {rounded_mw(enough, up=True)} MWh is enough."
    if chain.terms.shed_price or (attempt and attempt.lower_bound == np.inf):
        summary += " Shedding load cannot help."
    return ScheduleConflict(summary, periods, tuple(items), least if proof else None, enough)


def _quiet(run: Run, news: Round) -> object:
    """The callback hears of the stage, but no figures: these are not costs."""
    callback = run.options.callback
    return callback is not None and callback(Round(STAGE, None, None, 0, news.seconds, finished=False))


def _of_one_period(chain: Chain, run: LinkedRun, t: int) -> ScheduleConflict:
    assert run.linked_proof is not None
    name, alone = chain.names[t], Run(chain.copies[t], run.options, run.began)
    alone.offer_proof(run.linked_proof.copies[t], np.inf)
    alone.stopped = run.stopped
    conflict = explain(chain.cases[t], alone)
    run.stopped = alone.stopped
    assert conflict is not None
    items = tuple(TimedItem(**vars(item), periods=(name,)) for item in conflict.items)
    summary = f"Period {name} has no dispatch even alone; later periods were not tried. {conflict.summary}"
    least = conflict.shed_mw_at_least
    return ScheduleConflict(summary, (name,), items, least and least * chain.hours)


def _least_shedding(chain: Chain, run: LinkedRun) -> LinkedRun:
    """Near the edge of feasibility, its proof is the stronger one, and the run is offered that."""
    price = DEAR * run.network.controls.typical_price / chain.case.base_mva
    copies = [
        with_shedding(replace(each, objective="cost"), price).ordered_like(each) for each in chain.copies
    ]
    options = replace(run.options, callback=lambda news: _quiet(run, news))
    attempt = LinkedRun(Linked(copies, chain.linked.links), options, run.began)
    with suppress(Finished), attempt.resources:
        if (point := seek(attempt)) is not None:
            bound_copies(attempt, point)
    attempt.finish()
    run.stopped = attempt.stopped
    if run.lower_bound < np.inf and attempt.linked_proof:
        moved = zip(attempt.linked_proof.copies, copies, chain.copies, strict=True)
        parts = {
            k: carry_multipliers(proof.multipliers, old, new) for k, (proof, old, new) in enumerate(moved)
        }
        run.offer_parts(parts, attempt.linked_proof.prices, ray=True)
    if run.lower_bound < np.inf and attempt.point and attempt.point.prices.any() and not run.stopped:
        with suppress(Finished):
            refute(run, attempt.point.prices)
    return attempt


def _must_shed(chain: Chain, attempt: LinkedRun) -> float | None:
    """In MWh: what the attempt's multipliers prove when shedding is the only cost."""
    if attempt.linked_proof is None:
        return None
    copies = []
    for copy in attempt.linked.copies:
        charges = np.zeros(len(copy.controls))
        charges[copy.controls.shedding] = copy.controls.linear[copy.controls.shedding]
        copies.append(charged(copy, charges, with_costs=False))
    cost = chain.total(attempt.linked_proof.bound(Linked(copies, chain.linked.links)))
    return cost / (copies[0].shed_price or np.inf) if cost > 0 else None


def _limits(chain: Chain, prices: Floats) -> list[TimedItem]:
    """The heaviest, in the order of time."""
    found = [*_ramps(chain, prices), *_stores(chain, prices)]
    total = sum(item.share for item in found)
    heaviest = sorted(found, key=lambda item: -item.share)[: 2 * MOST_NAMED]
    kept = [
        replace(item, share=item.share / total)
        for item in heaviest
        if item.share >= LEAST_SHARE * heaviest[0].share
    ]
    order = {name: t for t, name in enumerate(chain.names)}
    return sorted(kept, key=lambda item: order[item.periods[-1]])


def _ramps(chain: Chain, prices: Floats) -> Iterator[TimedItem]:
    """An item for each run of periods into which the same generators ramp the same way."""
    case, names, (kind, period, row) = chain.case, chain.names, unkeyed(chain.linked.links.keys)
    if not (kind == RAMP).any():
        return
    counted = (kind == RAMP) & (np.abs(prices) > NOISE * np.abs(prices[kind == RAMP]).max(initial=0))
    weights = np.abs(prices) * np.maximum(chain.ramps_mw[row * counted] / case.base_mva, SMALLEST_RAMP)
    for sign, word, verb in (1, "up", "rise"), (-1, "down", "fall"):
        chosen = counted & (sign * prices > 0)
        held = [tuple(row[chosen & (period == t)].tolist()) for t in range(len(names))]
        for units, run in groupby(range(len(names)), held.__getitem__):
            if not units:
                continue
            steps = list(run)
            at = chosen & np.isin(period, steps)
            by_row = np.bincount(row[at], weights[at])
            rows = sorted(units, key=lambda k: -by_row[k])
            place, limit = _units(chain, rows), amount(chain.ramps_mw[rows].sum())
            since = f"period {names[steps[0] - 1]}" if steps[0] else "the last outputs"
            sentence = f"From {since} to period {names[steps[-1]]}, {place} can {verb} by at most {limit} MW"
            sentence += " together" * (len(rows) > 1) + " in each step" * (len(steps) > 1) + "."
            periods = tuple(names[max(steps[0] - 1, 0) : steps[-1] + 1])
            yield TimedItem(f"ramp_{word}", place, sentence, float(by_row.sum()), "gen", tuple(rows), periods)


def _units(chain: Chain, rows: list[int]) -> str:
    """`rows` has the heaviest first, and those are named if not all are."""
    rows = sorted(rows) if len(rows) <= MOST_NAMED else rows
    if len(rows) == 1:
        return wording.place(chain.case, "gen", rows[0])
    if "gen" in chain.case.labels:
        return _listed("", [wording.name(chain.case, "gen", row) for row in rows])
    return _listed("generator", [str(row + 1) for row in rows])


def _stores(chain: Chain, prices: Floats) -> Iterator[TimedItem]:
    """An item for each store and each of its limits on energy, with the periods that end at that limit."""
    case, count = chain.case, len(chain.names)
    pressed = chain.linked.charges(prices)[-1][: count * len(chain.stores)].reshape(count, -1)
    pressed = np.where(np.abs(pressed) * chain.hours > NOISE * np.abs(prices).max(), pressed, 0)
    for row, values in zip(chain.stores.tolist(), pressed.T, strict=True):
        start, most = case.storage[row, [col.ST_ENERGY, col.ST_ENERGY_RATING]]
        kept = (np.arange(count) == count - 1) & bool(chain.terms.keep_energy)
        place, size = wording.place(case, "storage", row), most / case.base_mva
        for kind, chosen, text in (
            ("empty", (values > 0) & ~kept, f"begins with {amount(start)} MWh and is empty after {{}}."),
            ("full", values < 0, f"holds at most {amount(most)} MWh and is full after {{}}."),
            ("keep_energy", (values > 0) & kept, f"must have its {amount(start)} MWh again after {{}}."),
        ):
            if chosen.any():
                periods = tuple(chain.names[t] for t in np.flatnonzero(chosen))
                sentence = f"{place[0].upper()}{place[1:]} {text.format(_listed('period', periods))}"
                yield TimedItem(
                    kind,
                    place,
                    sentence,
                    float(np.abs(values[chosen]).sum() * size),
                    "storage",
                    (row,),
                    periods,
                )


def _loads(chain: Chain, shed: Floats) -> Iterator[TimedItem]:
    """The periods that shed most."""
    heaviest = np.argsort(-shed, kind="stable")[:MOST_NAMED]
    for t in sorted(heaviest[shed[heaviest] > max(LEAST_SHARE * shed.max(), FEASIBILITY_TOLERANCE)]):
        name, base, load = chain.names[t], chain.case.base_mva, chain.copies[t].buses.load.real
        sentence = f"Period {name} sheds {amount(shed[t] * base)} of its {amount(load.sum() * base)} MW."
        yield TimedItem("load", f"period {name}", sentence, float(shed[t] / shed.sum()), "bus", (), (name,))


def _listed(noun: str, names: Sequence[str]) -> str:
    """`period 3`, `periods 3 and 4`, `generators 1, 2, 3, 4, 5 and 12 more`."""
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1:,} more"]
    text = names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
    return f"{noun}{'s' * (len(names) > 1)} {text}" if noun else text
