"""What a worker does with a scenario, the same in this process, in a pool and on a cluster."""

import hashlib
import logging
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from strongopf._support.sheet import tidy
from strongopf.batch.ledger import Outcome
from strongopf.case import Case, wording
from strongopf.case.scenarios import Scenario
from strongopf.case.table_input import ALL_TABLES, TABLES
from strongopf.errors import StrongOPFError
from strongopf.operation.dispatcher import Dispatcher
from strongopf.results.result import Result

log = logging.getLogger(__name__)


class Solved(NamedTuple):
    outcome: Outcome
    result: Result | None = None  #: only if the job asks for results


def remarks(result: Result) -> list[str]:
    """The notes that are about this solve, and not about the case."""
    shed = [f"sheds {wording.shedding(result.case, result.bus.shed_mw)}"] if result.shed_mw else []
    return shed + [note for note in result.notes if note not in result.case.warnings]


@dataclass
class Job:
    """What all scenarios share. Each copy of it has a dispatcher of its own, which stays warm."""

    case: Case
    options: dict[str, Any] = field(default_factory=dict)  #: for `Dispatcher`
    with_results: bool = False

    @cached_property
    def dispatcher(self) -> Dispatcher:
        return Dispatcher(self.case, **self.options)

    @cached_property
    def digest(self) -> bytes:
        """Of the numbers and options that decide the results, and not of where the case was read from."""
        case = self.case
        hashed = hashlib.sha256(repr((case.base_mva, case.load_box, sorted(self.options.items()))).encode())
        # A table that is not MATPOWER's counts only where there is one, so that stored digests still match.
        present = [
            name for name in ALL_TABLES if getattr(case, name) is not None and len(getattr(case, name))
        ]
        for name in [name for name in ALL_TABLES if name in TABLES or name in present]:
            table = np.asarray([] if getattr(case, name) is None else getattr(case, name), "<f8")
            hashed.update(repr(table.shape).encode() + table.tobytes())
        hashed.update(repr(case.switches).encode() if case.switches else b"")
        hashed.update(repr(case.period_hours).encode() if len(case.storage) else b"")
        return hashed.digest()

    def solve(self, scenario: Scenario) -> Solved:
        try:
            result = self.dispatcher.solve(time_limit=None, **scenario.changes(self.case))
        except StrongOPFError as error:
            return self.failure(scenario, error)
        except Exception as error:  # one scenario must not cost the other thousands
            log.exception("scenario %r failed", scenario.name)
            return self.failure(scenario, f"the solver failed: {error!r}")
        outcome = Outcome(
            scenario.name,
            result.status,
            result.upper_bound,
            result.lower_bound,
            result.gap_percent,
            round(result.seconds["total"], 4),
            tidy("; ".join([f"stopped by the {result.stopped}"] * bool(result.stopped) + remarks(result))),
        )
        return Solved(outcome, result if self.with_results else None)

    def failure(self, scenario: Scenario, cause: object) -> Solved:
        return Solved(Outcome(scenario.name, "error", message=tidy(str(cause))))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "dispatcher"}
