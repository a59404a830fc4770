"""When the gap asked for is out of reach, aim at one that is not.

A lower cut-off gives narrower ranges, and the bound rises about twice as fast. But the bound can never pass
the cut-off, and a cut-off can only be lowered. So it is lowered just as the time or the space runs out.
"""

from dataclasses import dataclass, field

import numpy as np

#: Nothing is given up before this share of the budget has gone, nor before so many rounds.
FIRST_SHARE, FIRST_ROUNDS = 0.25, 4
#: The rest of the budget is taken to bring this many times the recent pace.
HOPE = 2.5
#: A bound may stand still before it moves. So a whole budget is taken to close at least this share of a gap.
LEAST_HOPE = 0.15


@dataclass
class Pace:
    used: list[float] = field(default_factory=list)  #: the share of the budget, after each round
    bounds: list[float] = field(default_factory=list)

    def reach(self, used: float, bound: float, target: float) -> float:
        """The most that the bound may still be hoped to reach; inf if it is too early to say."""
        if not np.isfinite(bound + target):
            return np.inf
        self.used.append(used)
        self.bounds.append(bound)
        if used < FIRST_SHARE or len(self.used) < FIRST_ROUNDS or self.used[0] > used / 2:
            return np.inf
        pace = (bound - float(np.interp(used / 2, self.used, self.bounds))) / (used / 2)
        return bound + max(1 - used, 0) * max(HOPE * pace, LEAST_HOPE * (target - bound))
