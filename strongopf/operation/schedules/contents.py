"""What a schedule holds. `Schedule` adds the ways to store and show it."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from strongopf._support.arrays import Array, Floats
from strongopf.case import Case, Ignored, wording
from strongopf.certify.schedule import ScheduleCertificate
from strongopf.conflict import Item
from strongopf.options import Round, gap_percent
from strongopf.results.tables import Table

#: The columns that a period's tables have besides those of a `Result`. All are prices per MWh.
MORE_COLUMNS = {"gen": ("mu_ramp_up", "mu_ramp_down"), "storage": ("energy_price",)}


@dataclass(frozen=True, repr=False, eq=False)
class Period:
    """The tables are those of a `Result`. A store's `energy_mwh` is what it holds as the period ends."""

    name: str
    cost: float | None  #: for the whole period, not per hour
    load_mw: float  #: before any is shed
    bus: Table
    gen: Table
    branch: Table
    dcline: Table
    storage: Table

    def __repr__(self) -> str:
        return f"<Period {self.name}: {self.load_mw:,.1f} MW of load>"


@dataclass(frozen=True)
class Ramp:
    """A ramp limit that binds on the way into a period."""

    period: str
    row: int  #: in the generator table, counted from 0
    direction: str  #: `up` or `down`
    limit_mw: float
    price: float  #: per MWh: one more MW of this limit would save this much, times the period's hours


@dataclass(frozen=True)
class TimedItem(Item):
    """Its `kind` may also be `ramp_up`, `ramp_down`, `empty`, `full` or `keep_energy`."""

    periods: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"periods": list(self.periods)}


@dataclass(frozen=True)
class ScheduleConflict:
    """Why there is no schedule; or, if the status is `unknown`, where the search for one failed.

    A figure that was not found is None.
    """

    summary: str
    periods: tuple[str, ...]  #: those that take part
    items: tuple[TimedItem, ...]  #: limits, then loads
    shed_mwh_at_least: float | None = None  #: proved: no schedule exists with less shed
    shed_mwh_enough: float | None = None  #: a schedule that sheds this much passed the AC equations

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {
            "periods": list(self.periods),
            "items": [item.to_dict() for item in self.items],
        }


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Contents:
    """Costs and bounds are for all periods together. The rest is as in `Result`."""

    status: str  #: `optimal`, `feasible`, `infeasible` or `unknown`
    upper_bound: float | None
    lower_bound: float | None
    max_violation: float | None  #: of any equation, limit, ramp or energy balance, per unit
    stopped: str | None
    periods: tuple[Period, ...]
    ramps: tuple[Ramp, ...]  #: those that bind
    minutes: float
    ramp: float | None
    keep_energy: bool
    shed_price: float | None
    flow_limit: str
    objective: str
    zero_tolerance: float
    seconds: dict[str, float]
    iterations: dict[str, int]
    rounds: tuple[Round, ...]
    notes: tuple[str, ...]
    ignored: tuple[Ignored, ...]
    conflict: ScheduleConflict | None
    certificate: ScheduleCertificate | None
    case: Case = field(repr=False)

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.upper_bound, self.lower_bound, self.zero_tolerance)

    @property
    def shed_mwh(self) -> float | None:
        """All the energy that the schedule sheds. None without a schedule, or without a `shed_price`."""
        if self.shed_price is None or self.upper_bound is None:
            return None
        return float(np.nansum(self.series("bus", "shed_mw"))) * self.minutes / 60

    def series(self, table: str, column: str) -> Array:
        """One column of every period, as an array with a row for each period: `series("gen", "pg_mw")`."""
        return np.array([getattr(getattr(period, table), column) for period in self.periods])

    def terms(self) -> str:
        """`24 periods of 60 minutes, ramps of 20%`."""
        parts = [f"{len(self.periods):,} period{'s' * (len(self.periods) > 1)} of {self.minutes:g} minutes"]
        parts += [] if self.ramp is None else [f"ramps of {self.ramp:g}%"]
        return ", ".join(parts + ["stores end no emptier"] * self.keep_energy)

    def shedding(self) -> str:
        """`in 3 periods; most in period 18:00, 12.50 MW at bus 7`. Some load must have been shed."""
        shed = np.nan_to_num(self.series("bus", "shed_mw"))
        worst, count = int(shed.sum(axis=1).argmax()), int(shed.any(axis=1).sum())
        where = f"in period {self.periods[worst].name}, {wording.shedding(self.case, shed[worst])}"
        return where if count == 1 else f"in {count:,} periods; most {where}"

    def price_range(self) -> Floats:
        """Three rows, with each period's lowest, median and highest price over the user's own buses."""
        prices = self.series("bus", "lmp_p")
        if "label" in self.periods[0].bus:
            prices = prices[:, self.periods[0].bus.label.astype(bool)]
        known = [each[~np.isnan(each)] for each in prices]
        return np.array(
            [np.percentile(each, [0, 50, 100]) if len(each) else [np.nan] * 3 for each in known]
        ).T
