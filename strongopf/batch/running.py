"""A batch from end to end: what is left to do, who does it, and where the answers go."""

import hashlib
import json
import logging
import os
import re
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from strongopf._support.cluster import solve_on_cluster
from strongopf._support.files import PathLike, check_writable, write_atomically
from strongopf._support.pool import processors, solve_on_pool
from strongopf._support.sheet import tidy
from strongopf.batch.job import Job
from strongopf.batch.ledger import FORMAT, Ledger, Outcome, stored_digests
from strongopf.case import Case, Source, load, wording
from strongopf.case import save as save_case
from strongopf.case.formats.pandapower.earlier import as_read_earlier
from strongopf.case.scenario_file import read_scenarios
from strongopf.case.scenarios import Scenario, perturbations
from strongopf.certify.verify import USUAL_FLOW_LIMIT
from strongopf.errors import InputError, OutputError
from strongopf.operation.dispatcher import GAP_GROWTH, Dispatcher
from strongopf.results.result import Result

log = logging.getLogger(__name__)


class BatchProgress(NamedTuple):
    done: int  #: counting those of earlier runs
    total: int
    latest: Outcome | None  #: None in the first call, before this run has solved any


def run_batch(
    case: Source,
    scenarios: PathLike | Iterable[Scenario] | None = None,
    *,
    out: PathLike,
    jobs: int | None = None,
    scheduler: str | None = None,
    save: PathLike | None = None,
    gap_growth: float = GAP_GROWTH,
    time_limit: float | None = None,
    solver: str = "ecos",
    flow_limit: str | None = None,
    objective: str = "cost",
    callback: Callable[[BatchProgress], object] | None = None,
    shed_price: float | None = None,
) -> list[Outcome]:
    """Solve each scenario that the CSV file `out` does not hold yet. Returns all of its rows, in order.

    Args:
        scenarios: a CSV file, or `Scenario` objects. By default, `perturbations()`.
        jobs: worker processes; by default one for each processor. With 1, none is started.
        scheduler: the address of a Dask scheduler, whose workers then do the work.
        save: a folder for each scenario's result, certificate and changed case.
        gap_growth, time_limit, solver, flow_limit, objective: for each worker's `Dispatcher`. With no
            `flow_limit` it is the case's own, unless `out` was begun with apparent power.
        shed_price: lets each scenario shed load at this price per MWh. Its `message` says where and how much.
        callback: called once at the start, and after each row is written.
    """
    if jobs is not None and not (isinstance(jobs, int | Integral) and jobs >= 1):
        raise InputError(f"jobs must be a whole number, 1 or more, not {jobs!r}")
    if jobs is not None and scheduler is not None:
        raise InputError("a scheduler's workers decide how many jobs run: leave out either jobs or scheduler")
    case = load(case)
    options: dict[str, Any] = {
        "solver": solver,
        "flow_limit": case.flow_limit if flow_limit is None else flow_limit,
        "objective": objective,
    }
    Dispatcher(
        case, gap_growth=gap_growth, time_limit=time_limit, shed_price=shed_price, **options
    )  # refuses bad ones now
    if shed_price is not None:  # only then, so that the digests of other batches stay as they are
        options["shed_price"] = float(shed_price)
    limits = {"gap_growth": float(gap_growth), "time_limit": time_limit and float(time_limit)}
    job = Job(case, {**options, **limits}, with_results=save is not None)
    if isinstance(scenarios, str | os.PathLike):
        scenarios = read_scenarios(scenarios, case)
    by_name = _by_name(perturbations() if scenarios is None else scenarios)
    job = _as_begun(job, by_name, out, any_limit=flow_limit is None)
    digests = _digests(job, by_name)
    folder = None if save is None else _Folder(save, digests)

    with Ledger(out, digests) as ledger:
        # A row that calls such a case infeasible was written without regard to what the case ignores.
        wrong = "infeasible" if wording.doubt(case.ignored) else None
        done = [name for name, outcome in ledger.outcomes.items() if outcome.status != wrong]
        ledger.keep([name for name in done if folder is None or folder.holds(name)])
        left = [scenario for name, scenario in by_name.items() if name not in ledger.outcomes]
        tell = callback or (lambda _: None)
        tell(BatchProgress(len(ledger.outcomes), len(by_name), None))
        if scheduler is not None and left:
            answers = solve_on_cluster(job, left, scheduler)
        else:
            answers = solve_on_pool(job, left, jobs or processors())
        with closing(answers):
            for outcome, result in answers:
                if folder and result:  # before the row, which marks the scenario as done
                    folder.add(outcome.scenario, result)
                ledger.add(outcome)
                tell(BatchProgress(len(ledger.outcomes), len(by_name), outcome))
        ledger.keep(by_name)
        return list(ledger.outcomes.values())


def _digests(job: Job, scenarios: dict[str, Scenario]) -> dict[str, str]:
    return {
        name: f"{FORMAT}-{hashlib.sha256(job.digest + each.digest()).hexdigest()[:16]}"
        for name, each in scenarios.items()
    }


def _as_begun(job: Job, scenarios: dict[str, Scenario], out: PathLike, any_limit: bool) -> Job:
    """A file that was begun for a simpler reading of the case goes on so, or its rows would not compare."""
    if not (stored := stored_digests(out)):
        return job
    case, usual = job.case, job.options | {"flow_limit": USUAL_FLOW_LIMIT}
    readings = [(job, "")]
    if any_limit and usual != job.options:
        own = wording.RATINGS[case.flow_limit]
        readings.append((replace(job, options=usual), f"ratings that limit apparent power and not {own}"))
    for how, reread in (
        ("the voltage limits that release 0.1 read from pandapower", as_read_earlier),
        ("the shunts of branches at their buses, outside the ratings", _shunts_at_buses),
    ):
        readings += [
            (replace(each, case=simpler), f"{way}, and {how}" if way else how)
            for each, way in readings
            if (simpler := reread(each.case)) is not None
        ]
    for each, way in readings:
        if not stored.isdisjoint(_digests(each, scenarios).values()):
            if way:
                log.warning(
                    "%s was begun with %s, and goes on so. To change that, name another output", out, way
                )
            return each
    return job


def _shunts_at_buses(case: Case) -> Case | None:
    return None if case.branch_shunt is None else case.replace(bus=case.to_dict()["bus"], branch_shunt=None)


def _by_name(scenarios: Iterable[Scenario]) -> dict[str, Scenario]:
    by_name = {}
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenarios must be a CSV file or Scenario objects, not {scenario!r:.40}")
        name = scenario.name
        if not (isinstance(name, str) and name and name == tidy(name)):
            raise InputError(f"{name!r} cannot name a scenario; give one line of text, with no padding")
        if name in by_name:
            raise InputError(f"two scenarios are named {name!r}; rename one")
        by_name[name] = scenario
    return by_name


class _Folder:
    """NAME.json, NAME.certificate.json and NAME_case.m for each scenario."""

    def __init__(self, path: PathLike, digests: dict[str, str]) -> None:
        self.digests = digests
        self.path, self.stems, taken = Path(path), dict[str, str](), set[str]()
        for name in digests:
            stem = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII)[:80].lstrip("-")
            if stem != name or stem.lower() in taken:  # some disks ignore letter case
                stem += "_" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
            taken.add(stem.lower())
            self.stems[name] = stem
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise OutputError(f"{path}: cannot be made a folder: {error.strerror}") from error
        check_writable(self.path / "result.json")

    def holds(self, name: str) -> bool:
        """Whether its files are there, and are not those of another batch's scenario of the same name."""
        try:
            with self._file(name, ".json").open("rb") as file:
                return self.digests[name].encode() in file.read(64)
        except OSError:
            return False

    def add(self, name: str, result: Result) -> None:
        if result.certificate is not None:
            result.certificate.save(self._file(name, ".certificate.json"))
        # The certificate is about the whole load, so a dispatch that sheds some is only in the result.
        unsolved = result.upper_bound is None or result.shed_mw
        save_case(result.case if unsolved else result.solved_case(), self._file(name, "_case.m"))
        fields = {"inputs": self.digests[name]} | result.to_dict()
        write_atomically(self._file(name, ".json"), json.dumps(fields, allow_nan=False) + "\n")

    def _file(self, name: str, ending: str) -> Path:
        return self.path / (self.stems[name] + ending)
