"""The answer, in the user's units and the file's row order."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from strongopf._support.files import PathLike, check_writable, write_atomically
from strongopf._support.lazy import optional
from strongopf.case import Case, Ignored, Source
from strongopf.certify.certificate import Certificate
from strongopf.errors import InputError
from strongopf.options import Round, gap_percent
from strongopf.results.tables import PLACES, Table, no_stores, solved_case

if TYPE_CHECKING:
    from strongopf.certify.outage_certificate import OutageCertificate
    from strongopf.conflict import Conflict
    from strongopf.conflict.security import Contingency, Security

FORMAT = 1
TABLES = ("bus", "gen", "branch", "dcline", "storage")
ROUND = ("stage", "lower_bound", "upper_bound", "cuts", "seconds")


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A checked dispatch and a proved bound. A figure that does not exist is None, or NaN in a table."""

    status: str  #: `optimal`, `feasible`, `bounded`, `infeasible` or `unknown`
    method: str
    flow_limit: str
    objective: str
    upper_bound: float | None  #: the cost of the dispatch
    lower_bound: float | None  #: no feasible dispatch costs less
    certified_bound: float | None  #: what `verify` proves from `certificate`; some methods prove more
    max_violation: float | None  #: of any equation or limit by the dispatch, per unit
    stopped: str | None  #: `time limit`, `callback` or `interrupt`, if the method did not run to its end
    seconds: dict[str, float]  #: `total`, and each stage
    iterations: dict[str, int]  #: by solver
    rounds: tuple[Round, ...]
    notes: tuple[str, ...]  #: fallbacks, and what the case's reader assumed or ignored
    bus: Table
    gen: Table
    branch: Table
    dcline: Table
    certificate: "Certificate | OutageCertificate | None"
    case: Case = field(repr=False)
    conflict: "Conflict | None" = None  #: why there is no dispatch, if the status is `infeasible`
    zero_tolerance: float = 0.0  #: a cost and a bound that are both this near to zero have no gap
    ignored: tuple[Ignored, ...] = ()  #: what the input holds and the model leaves out
    shed_price: float | None = (
        None  #: per MWh, if load could be shed; `bus` then has `shed_mw` and `shed_mvar`
    )
    storage: Table = field(default_factory=no_stores)
    contingencies: "tuple[Contingency, ...] | None" = None  #: the fate of each outage, if any were given
    security: "Security | None" = None  #: and the verdict on them all

    @classmethod
    def load(
        cls,
        path: PathLike,
        case: Source | None = None,
        certificate: "Certificate | OutageCertificate | PathLike | None" = None,
    ) -> "Result":
        """Read what `save` wrote. The file holds neither the case nor the certificate.

        `solved_case` and `report` need the `case` that was solved. Without it, `case` has only its name.
        Nothing is proved again: that is the work of `verify`.
        """
        from strongopf.results.result_file import read_fields

        return cls(**read_fields(path, case, certificate))

    @property
    def format(self) -> int:
        return FORMAT

    @property
    def gap_percent(self) -> float | None:
        return gap_percent(self.upper_bound, self.lower_bound, self.zero_tolerance)

    @property
    def shed_mw(self) -> float | None:
        """All the load that the dispatch sheds. None without a dispatch, or without a `shed_price`."""
        if self.shed_price is None or self.upper_bound is None:
            return None
        return float(np.nansum(self.bus.shed_mw))

    def solved_case(self) -> Case:
        """The case with the dispatch and its multipliers in MATPOWER's columns, and without what is shed."""
        if self.upper_bound is None:
            raise InputError(f"{self.case.source}: there is no solved case, as the status is {self.status}")
        return solved_case(self.case, *(getattr(self, name) for name in TABLES))

    def to_dict(self) -> dict[str, Any]:
        """The JSON result, as plain Python."""
        scalars = (
            "format status method flow_limit objective upper_bound lower_bound certified_bound gap_percent"
        )
        return {
            **{name: getattr(self, name) for name in (*scalars.split(), "max_violation", "stopped")},
            "zero_tolerance": self.zero_tolerance,
            "shed_price": self.shed_price,
            "shed_mw": self.shed_mw,
            **plain_run(self),
            "security": self.security.to_dict() if self.security else None,
            "contingencies": None
            if self.contingencies is None
            else [each.to_dict() for each in self.contingencies],
            **{name: plain_table(getattr(self, name)) for name in TABLES},
        }

    def to_json(self) -> str:
        import json

        return json.dumps(self.to_dict(), allow_nan=False) + "\n"

    def save(self, path: PathLike) -> None:
        """Write the JSON result, atomically."""
        write_atomically(path, self.to_json())

    def save_contingencies(self, path: PathLike) -> None:
        """Write a CSV file with a row for each outage, atomically."""
        from strongopf.conflict.security import as_csv

        if self.contingencies is None:
            raise InputError(f"{self.case.source}: this result is about no outages; solve with contingencies")
        write_atomically(path, as_csv(self.contingencies))

    def report(self, path: PathLike) -> None:
        """Write the report, one HTML file that needs no network, atomically."""
        from strongopf.report import render

        check_writable(path)
        write_atomically(path, render(self))

    def to_pandas(self) -> dict[str, Any]:
        """DataFrames of `bus`, `gen`, `branch` and `dcline`, in the file's row order, and of `rounds`.

        There are also `storage` if the case has stores, and `contingencies` if there are outages.

        Rows that a reader added, such as auxiliary buses, are left out, and a branch's end at such a bus is
        empty. The index is the row in the case.
        """
        pandas = optional("pandas", "to_pandas needs pandas: pip install pandas")
        frames = {name: pandas.DataFrame(getattr(self, name)) for name in TABLES}
        if frames["storage"].empty:
            del frames["storage"]
        if self.case.bus_names is not None:
            frames["bus"].insert(1, "name", self.case.bus_names)
        if "label" in self.bus:
            own = frames["bus"].id[frames["bus"].label.notna()]
            for name in list(frames)[1:]:
                for key in PLACES[name]:
                    if not (known := frames[name][key].isin(own)).all():
                        frames[name][key] = frames[name][key].astype("Int64").where(known)
        frames = {
            name: each[each.label.notna()] if "label" in each else each for name, each in frames.items()
        }
        columns = "stage", "lower_bound", "upper_bound", "gap_percent", "cuts", "seconds"
        rounds = pandas.DataFrame({name: [getattr(each, name) for each in self.rounds] for name in columns})
        if self.contingencies is not None:
            fields = "name", "branches", "generators", "status", "shortfall_mva", "room_price"
            listed = pandas.DataFrame(
                {name: [getattr(each, name) for each in self.contingencies] for name in fields}
            )
            frames["contingencies"] = listed.astype(dict.fromkeys(fields[4:], float))
        return frames | {"rounds": rounds.astype(dict.fromkeys(columns[1:4], float))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"storage": no_stores(), **state})  # which a pickle of release 0.1 lacks

    def __repr__(self) -> str:
        more = [("not secure", "secure")[self.security.secure]] if self.security else []
        more += [f"shedding {self.shed_mw:,.2f} MW"] if self.shed_mw else []
        return f"<Result of {self.method} on {self.case.name}: {in_brief(self, more)}>"


def in_brief(result: Any, more: list[str]) -> str:
    """A result or a schedule in one line."""
    from strongopf._support.number_text import bound, cost, gap

    shown = (cost, result.upper_bound), (bound, result.lower_bound), (gap, result.gap_percent)
    parts = [f"{text.__name__} {text(value)}" for text, value in shown if value is not None] + more
    parts += [f"ignoring {each}" for each in result.ignored]
    parts += [f"stopped by the {result.stopped}"] if result.stopped else []
    return ", ".join([result.status, *parts, f"{result.seconds['total']:.2f} s"])


def plain_run(result: Any) -> dict[str, Any]:
    """The keys that a result and a schedule share."""
    return {
        "case": result.case.name,
        "seconds": dict(result.seconds),
        "iterations": dict(result.iterations),
        "rounds": [{name: getattr(each, name) for name in ROUND} for each in result.rounds],
        "notes": list(result.notes),
        "ignored": [each.to_dict() for each in result.ignored],
        "conflict": result.conflict.to_dict() if result.conflict else None,
    }


def plain_table(table: Table) -> dict[str, list[Any]]:
    """NaN, the one value that differs from itself, becomes None."""
    return {name: np.where(column != column, None, column).tolist() for name, column in table.items()}  # type: ignore[call-overload]
