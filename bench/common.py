"""What the benchmarks share: the yardstick, lists of cases, resumable runs, and tables in the docs."""

import csv
import io
import json
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from strongopf._support.files import write_atomically
from strongopf.case import Source, library, load
from strongopf.local.ipopt import QUIET
from strongopf.local.problem import Problem
from strongopf.network import Network, build_network, screening
from strongopf.network.dispatch import Point

ROOT = Path(__file__).resolve().parent.parent
RUNS = ROOT / "bench" / "runs"


def reference(name: str) -> dict[str, dict[str, float]]:
    """A table of cases/reference/, by case and then by column."""
    with (ROOT / "cases" / "reference" / f"{name}.csv").open() as file:
        return {
            row.pop("case"): {key: float(value) for key, value in row.items()} for row in csv.DictReader(file)
        }


PAPER_CASES = list(reference("paper_gaps"))
POLISH_CASES = PAPER_CASES[-8:]


class Published(NamedTuple):
    """A row of PGLib's BASELINE.md. Gaps are in percent."""

    buses: int
    cost: float
    qc_gap: float
    soc_gap: float


def pglib(most_buses: float = np.inf) -> dict[str, Published]:
    """PGLib's cases up to a size (typical, then api, then sad) with their published figures."""
    found = {}
    for line in (library.find("pglib_opf_case3_lmbd").path.parent / "BASELINE.md").read_text().splitlines():
        if line.startswith("| pglib_opf_"):
            name, buses, _, _, *figures = (cell.strip() for cell in line.strip("| ").split("|"))
            if int(buses) <= most_buses:
                numbers = (
                    float(x) if re.fullmatch(r"-?[\d.]+(e[+-]\d+)?", x) else np.nan for x in figures[:3]
                )
                found[name] = Published(int(buses), *numbers)
    return found


class Yardstick(NamedTuple):
    seconds: float
    cost: float
    iterations: int
    converged: bool


def yardstick(
    case: Source | Network, most_seconds: float | None = None, clock: Callable[[], float] = time.perf_counter
) -> Yardstick:
    """The unit of time: plain Ipopt with default options, a flat start, every limit and no bound.

    It has our own compiled derivatives. Reading the file is not timed. Past `most_seconds` it is cut short.
    """
    import cyipopt

    class Counted(Problem):
        iterations = 0

        def intermediate(self, _mode: int, iteration: int, *_: float) -> bool:
            self.iterations = iteration
            return most_seconds is None or clock() - began < most_seconds

    network = case if isinstance(case, Network) else build_network(load(case))
    began = clock()
    problem, start = Counted(network, screening.everything(network)), Point.flat(network)
    limits = problem.lower, problem.upper, problem.row_lower, problem.row_upper
    nlp = cyipopt.Problem(len(problem.lower), len(problem.rows), problem, *limits)
    for name, value in QUIET.items():
        nlp.add_option(name, value)
    _, info = nlp.solve(np.concatenate([start.va, start.vm, start.y]))
    return Yardstick(clock() - began, info["obj_val"], problem.iterations, info["status"] in (0, 1))


def sweep(
    name: str, keys: Iterable[str], measure: Callable[[str], dict[str, Any]]
) -> dict[str, dict[str, Any]]:
    """`measure` each key that bench/runs/NAME/ does not hold yet. Delete that folder to start afresh."""
    folder = RUNS / name
    folder.mkdir(parents=True, exist_ok=True)
    rows = {}
    for key in keys:
        path = folder / f"{key}.json"
        if not path.exists():
            write_atomically(path, json.dumps(measure(key)))
            print(key, path.read_text(), flush=True)
        rows[key] = json.loads(path.read_text())
    return rows


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table with its first column on the left and the rest on the right."""
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, rule, *rows))


def publish(page: str, marker: str, text: str) -> None:
    """Replace what stands between `<!-- marker -->` and `<!-- /marker -->` in a page of the repo."""
    before, opening, rest = (ROOT / page).read_text().partition(f"<!-- {marker} -->\n")
    _, closing, after = rest.partition(f"<!-- /{marker} -->")
    if not closing:
        raise SystemExit(f"{page} has no place marked {marker}")
    write_atomically(ROOT / page, f"{before}{opening}{text}\n{closing}{after}")
    print(text)


def publish_table(name: str, rows: Sequence[dict[str, object]]) -> None:
    """Write a table too long for a page to docs/tables/NAME.csv."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    (ROOT / "docs" / "tables").mkdir(exist_ok=True)
    write_atomically(ROOT / "docs" / "tables" / f"{name}.csv", text.getvalue())
