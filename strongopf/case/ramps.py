"""How far each generator's real power may move from one period to the next."""

import math
from numbers import Real

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case import columns as col
from strongopf.case.model import Case
from strongopf.errors import InputError

#: A field of a case whose PMIN and PMAX were narrowed by ramps: the two as they were. Outages go by those.
FULL_RANGE = "full_range"


def period_minutes(case: Case, minutes: float | None) -> float:
    """The length of a period: `minutes`, or else the case's own `time_elapsed`, or else an hour."""
    if minutes is not None:
        return minutes
    return 60 * case.period_hours if case.period_hours > 0 else 60.0


def ramp_limits_mw(case: Case, percent: float | None, minutes: float) -> Floats:
    """For each row of the generator table; inf for no limit.

    It is `percent` of PMAX − PMIN. Without that, it is the file's RAMP_30, RAMP_10 or RAMP_AGC,
    scaled to `minutes`.
    """
    if not (isinstance(minutes, Real) and 0 < minutes < math.inf):
        raise InputError(f"minutes must be the length of a period, above 0, not {minutes!r}")
    gen = case.gen
    if percent is not None:
        if not (isinstance(percent, Real) and 0 <= percent < math.inf):
            raise InputError(f"ramp must be a percentage, 0 or more, not {percent!r}")
        return (gen[:, col.PMAX] - gen[:, col.PMIN]) * (percent / 100) if percent else np.zeros(len(gen))
    limits = np.full(len(gen), np.inf)
    for column, span in (col.RAMP_AGC, 1), (col.RAMP_10, 10), (col.RAMP_30, 30):
        if column < gen.shape[1]:
            limits = np.where(gen[:, column] > 0, gen[:, column] * (minutes / span), limits)
    return limits
