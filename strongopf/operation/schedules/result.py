"""A schedule, and the forms in which it is stored and shown."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from strongopf._support.files import PathLike, check_writable, write_atomically
from strongopf._support.lazy import optional
from strongopf._support.sheet import as_text
from strongopf.case import Source
from strongopf.certify.schedule import ScheduleCertificate
from strongopf.operation.schedules.contents import Contents
from strongopf.operation.schedules.stored import FORMAT, KIND, read_fields
from strongopf.results.result import TABLES, in_brief, plain_run, plain_table

SCALARS = (
    *("status", "upper_bound", "lower_bound", "gap_percent", "max_violation", "stopped", "minutes", "ramp"),
    *("keep_energy", "shed_price", "shed_mwh", "flow_limit", "objective", "zero_tolerance"),
)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Schedule(Contents):
    """A checked dispatch of every period, and a proved bound on the cost of any other schedule."""

    @classmethod
    def load(
        cls,
        path: PathLike,
        case: Source | None = None,
        certificate: ScheduleCertificate | PathLike | None = None,
    ) -> "Schedule":
        """Read what `save` wrote. `report` needs the `case`. Nothing is proved again: `verify` does that."""
        return cls(**read_fields(path, case, certificate))

    def to_dict(self) -> dict[str, Any]:
        """The JSON schedule, as plain Python."""
        periods = [
            {"name": each.name, "cost": each.cost, "load_mw": each.load_mw}
            | {name: plain_table(getattr(each, name)) for name in TABLES}
            for each in self.periods
        ]
        return {
            "format": FORMAT,
            "kind": KIND,
            **{name: getattr(self, name) for name in SCALARS},
            **plain_run(self),
            "ramps": list(map(asdict, self.ramps)),
            "periods": periods,
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), allow_nan=False) + "\n"

    def save(self, path: PathLike) -> None:
        """Write the JSON schedule, atomically."""
        write_atomically(path, self.to_json())

    def save_csv(self, path: PathLike) -> None:
        """Write a row for each period, with its totals, prices, outputs and stores, atomically."""
        columns = self._overview()
        cells = np.array(list(columns.values()), float).T.tolist()
        rows = [
            [as_text(period.name), *("" if x != x else f"{x:z.6f}".rstrip("0").rstrip(".") for x in row)]
            for period, row in zip(self.periods, cells, strict=True)
        ]
        write_atomically(path, "".join(",".join(row) + "\n" for row in [["period", *columns], *rows]))

    def report(self, path: PathLike) -> None:
        """Write the report, one HTML file that needs no network, atomically."""
        from strongopf.operation.schedules.page import render

        check_writable(path)
        write_atomically(path, render(self))

    def to_pandas(self) -> dict[str, Any]:
        """DataFrames: `periods`, as in the CSV file; `ramps`; and each table, by period and row."""
        pandas = optional("pandas", "to_pandas needs pandas: pip install pandas")
        names = pandas.Index([period.name for period in self.periods], name="period")
        frames = {
            name: pandas.concat(
                [pandas.DataFrame(getattr(each, name)) for each in self.periods],
                keys=names,
                names=["period", "row"],
            )
            for name in TABLES
        }
        frames = {
            name: each[each.label.notna()] if "label" in each else each for name, each in frames.items()
        }
        ramps = pandas.DataFrame(
            map(asdict, self.ramps), columns=["period", "row", "direction", "limit_mw", "price"]
        )
        return {"periods": pandas.DataFrame(self._overview(), index=names), "ramps": ramps, **frames}

    def _overview(self) -> dict[str, Any]:
        """Generators and stores go by their row, counted from 1, as in the file of periods."""
        columns: dict[str, Any] = {
            name: [getattr(each, name) for each in self.periods] for name in ("cost", "load_mw")
        }
        if self.shed_price is not None:
            shed = np.nansum(self.series("bus", "shed_mw"), axis=1)
            columns["shed_mw"] = shed * (np.nan if self.upper_bound is None else 1)
        columns |= dict(zip(("lmp_min", "lmp_median", "lmp_max"), self.price_range(), strict=True))
        for table, column in ("gen", "pg_mw"), ("storage", "ps_mw"), ("storage", "energy_mwh"):
            columns |= {f"{column}_{k}": values for k, values in enumerate(self.series(table, column).T, 1)}
        return columns

    def __repr__(self) -> str:
        shed = [f"shedding {self.shed_mwh:,.2f} MWh"] if self.shed_mwh else []
        return f"<Schedule of {self.case.name}, {self.terms()}: {in_brief(self, shed)}>"
