"""The tables of docs/paper.md, and its CSV files in docs/tables/.

    python bench/paper.py [gaps] [pglib] [robustness] [timing]

With no name it makes all four. The first three resume from bench/runs/. `timing` needs an idle machine.
"""

import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from common import (
    PAPER_CASES,
    POLISH_CASES,
    markdown,
    pglib,
    publish,
    publish_table,
    reference,
    sweep,
    yardstick,
)

import strongopf
from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.options import gap_percent

PAGE = "docs/paper.md"
METHODS = "socp", "socpa", "s34a", "ssdp"
SMALL_CASES = [name for name in PAPER_CASES if name not in POLISH_CASES]
TITLES = [f"`{method}`" for method in METHODS]
SEEDS = range(10)
Runs = dict[str, dict[str, Any]]


def measure(key: str) -> dict[str, Any]:
    """`key` is CASE.METHOD or CASE.METHOD.SEED. `bounds` has the bound after each stage."""
    name, method, *seed = key.split(".")
    case, began = strongopf.load(name), time.process_time()
    result = strongopf.solve(perturbed(case, int(*seed)) if seed else case, method, explain=False)
    return {
        "status": result.status,
        "cost": result.upper_bound,
        "bounds": {each.stage: each.lower_bound for each in reversed(result.rounds)}
        | {method: result.lower_bound},
        "failed": any(note.startswith("no solver") for note in result.notes),
        "cpu_seconds": time.process_time() - began,
    }


def perturbed(case: Case, seed: int) -> Case:
    """Each bus's load times a factor of its own, drawn evenly from 0.95 to 1.05."""
    bus = case.bus.copy()
    bus[:, [col.PD, col.QD]] *= np.random.default_rng(seed).uniform(0.95, 1.05, (len(bus), 1))
    return replace(case, bus=bus)


def run(
    names: list[str], methods: tuple[str, ...] = ("ssdp", "s34a"), suffixes: tuple[str, ...] = ("",)
) -> Runs:
    return sweep("paper", [f"{n}.{m}{s}" for m in methods for n in names for s in suffixes], measure)


def gaps_of(runs: Runs, name: str, suffix: str = "") -> list[float] | None:
    """By method, from the best dispatch; None without one. s34a passes through socp and socpa on its way."""
    cuts, envelopes = runs[f"{name}.ssdp{suffix}"], runs[f"{name}.s34a{suffix}"]
    costs = [each["cost"] for each in (cuts, envelopes) if each["cost"] is not None]
    bounds = cuts["bounds"] | envelopes["bounds"]
    return [gap_percent(min(costs), bounds[method]) for method in METHODS] if costs else None


def digits(figures: Iterable[float], places: int) -> list[str]:
    return [f"{figure:.{places}f}" for figure in figures]


def write_csv(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    publish_table(name, [dict(zip(header, row, strict=True)) for row in rows])


def gaps() -> None:
    runs, published = run(PAPER_CASES), reference("paper_gaps")
    ours = np.array([gaps_of(runs, name) for name in PAPER_CASES])
    theirs = np.array([[published[name][method] for method in METHODS] for name in PAPER_CASES])
    rows = [[name, *digits(ours[k], 3), *digits(theirs[k], 2)] for k, name in enumerate(PAPER_CASES)]
    write_csv("paper_gaps", ["case", *METHODS, *(f"{method}_in_paper" for method in METHODS)], rows)
    means = ["strongopf", *digits(ours.mean(axis=0), 3)], ["the paper", *digits(theirs.mean(axis=0), 2)]
    publish(PAGE, "gaps", markdown(["mean gap, %", *TITLES], means))


def robustness() -> None:
    suffixes = tuple(f".{seed}" for seed in SEEDS)
    runs, rows, means = run(SMALL_CASES, suffixes=suffixes), [], []
    for name in SMALL_CASES:
        solved = [found for suffix in suffixes if (found := gaps_of(runs, name, suffix))]
        proved = [
            sum(runs[f"{name}.{m}{s}"]["status"] == "infeasible" for s in suffixes) for m in METHODS[2:]
        ]
        means.append(np.mean(solved, axis=0) if solved else np.full(len(METHODS), np.nan))
        rows.append([name, len(solved), *digits(means[-1], 3), *proved])
    header = ["case", "dispatched", *METHODS, *(f"infeasible_by_{method}" for method in METHODS[2:])]
    write_csv("paper_robustness", header, rows)
    copies = f"{sum(row[1] for row in rows)} copies with a dispatch, of {len(rows) * len(SEEDS)}"
    summary = [copies, *digits(np.nanmean(means, axis=0), 3)]
    publish(PAGE, "robustness", markdown(["mean gap, %", *TITLES], [summary]))


def pglib_table() -> None:
    published = pglib(300)
    runs, table, differences = run(list(published), ("qc", "ssdp", "s34a")), {}, {}
    for name, theirs in published.items():
        qc = gap_percent(runs[f"{name}.qc"]["cost"], runs[f"{name}.qc"]["bounds"]["qc"])
        differences[name] = abs(qc - theirs.qc_gap)
        table[name.removeprefix("pglib_opf_")] = [*gaps_of(runs, name), qc, theirs.qc_gap]
    rows = [[name, *digits(row, 2)] for name, row in table.items()]
    write_csv("paper_pglib", ["case", *METHODS, "qc", "published_qc"], rows)
    failures = sum(each["failed"] or each["status"] not in ("optimal", "feasible") for each in runs.values())
    worst, close = max(differences, key=differences.get), sum(each <= 0.1 for each in differences.values())
    summary = (
        f"Runs that ended without a dispatch or with a failed solve: {failures} of {len(runs)}. "
        f"`qc` is within 0.1 points of the\npublished gap on {close} of "
        f"{len(published)} cases; the largest difference is {differences[worst]:.2f}, on `{worst}`."
    )
    every = np.array(list(table.values()))
    rows = [["mean", *digits(every.mean(axis=0), 2)], ["largest", *digits(every.max(axis=0), 2)]]
    publish(PAGE, "pglib", f"{markdown(['gap, %', *TITLES, '`qc`', 'published QC'], rows)}\n\n{summary}")


def timing() -> None:
    case, rows = strongopf.load("case3375wp"), []
    units = [yardstick(case).seconds for _ in range(3)]
    unit = float(np.median(units))
    for method, stage in ("ssdp", "separation"), ("socpa", "tightening"), ("s34a", None):
        two = strongopf.solve(case, method, jobs=2).seconds
        rows.append([f"`{method}`", f"{two['total']:.1f} s", f"{two['total'] / unit:.1f}", "", "", "", ""])
        if stage:
            one = strongopf.solve(case, method, jobs=1).seconds
            rows[-1][3:] = (
                stage,
                f"{one[stage]:.1f} s",
                f"{two[stage]:.1f} s",
                f"{one[stage] / two[stage]:.2f}",
            )
    header = "method", "two workers", "times Ipopt", "shared stage", "with one worker", "with two", "speed-up"
    note = (
        f"Plain Ipopt took {unit:.1f} s, the median of three runs of {min(units):.1f} to {max(units):.1f} s."
    )
    publish(PAGE, "timing", f"{note}\n\n{markdown(header, rows)}")


TABLES = {"gaps": gaps, "pglib": pglib_table, "robustness": robustness, "timing": timing}

if __name__ == "__main__":
    if set(sys.argv[1:]) - set(TABLES):
        raise SystemExit(__doc__)
    for table in sys.argv[1:] or TABLES:
        TABLES[table]()
