"""Go through a certificate's steps, and prove each one again for the network at hand.

At every moment the present region, the waiting ones and the closed ones together hold every feasible
point that costs at most the cut-off. So no dispatch costs less than the least of their bounds and the
cut-off. That is true of any steps in any order: a step that proves nothing changes nothing.
"""

from typing import NamedTuple

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.certify.checker import Checker
from strongopf.certify.neighbourhood import neighbourhood
from strongopf.certify.region import Region
from strongopf.certify.steps import Bound, Group, Narrow, Split, Steps
from strongopf.network import Network


class Outcome(NamedTuple):
    bound: float  #: on the cost of every feasible dispatch; inf if there is none
    missed: int  #: ranges that came out wider than the certificate says, and bounds that proved nothing


def replay(network: Network, steps: Steps) -> Outcome:
    checker, least, missed = Checker(network), steps.cutoff, 0
    region, bound = checker.root, -np.inf
    waiting: list[tuple[Floats, float]] = []
    for step in steps.steps:
        if isinstance(step, Split):
            below, above = halves(checker, region, step)
            region = below
            waiting.append((above.ends, bound))
        elif isinstance(step, Bound | Narrow):
            if region.empty:
                continue
            if isinstance(step, Bound):
                proved = checker.bound(region, step)
                bound, missed = max(bound, proved), missed + (proved == -np.inf)
            else:
                ends = region.ends.copy()
                missed += sum(_narrow(checker, region, group, steps.cutoff, ends) for group in step.groups)
                region = region.within(ends)
        elif waiting:
            least = min(least, np.inf if region.empty else bound)
            ends, bound = waiting.pop()
            region = checker.root.within(ends)
    left = [(region.ends, bound), *waiting]
    bounds = [bound for ends, bound in left if not checker.root.within(ends).empty]
    return Outcome(min([least, *bounds]), missed)


def halves(checker: Checker, region: Region, split: Split) -> tuple[Region, Region]:
    """If the quantity is not in service, each half is the whole region."""
    below, above = region.ends.copy(), region.ends.copy()
    if (place := checker.place.get(split.quantity)) is not None:
        below[1, place] = above[0, place] = split.at
    return region.within(below), region.within(above)


def _narrow(checker: Checker, region: Region, group: Group, cutoff: float, ends: Floats) -> int:
    """Move `ends` to what is proved here, but no further than is stated. Returns how many fall short."""
    missed, own = 0, checker
    if group.buses is not None:
        buses = np.flatnonzero(np.isin(checker.network.buses.rows, group.buses))
        if not len(buses):
            return len(group.ranges)
        region = neighbourhood(region, buses)
        own, cutoff = Checker(region.whole, region.caps), 0.0  # nothing has a cost there
    for each in group.ranges:
        side, sign = (0, 1) if each.weight > 0 else (1, -1)
        proved = own.end(region, each, cutoff) if each.quantity in own.place else -np.inf
        missed += not proved >= sign * each.end
        if proved > -np.inf:
            at = side, checker.place[each.quantity]
            ends[at] = sign * max(sign * ends[at], min(proved, sign * each.end))
    return missed
