"""The default method across PGLib, and on the two largest synthetic grids. Resumable.

    python bench/pglib.py [gaps] [large] [huge]

gaps: all 123 cases up to 3,400 buses. large: the typical cases from there to 14,000 buses, beside the
yardstick. huge: 25,000 and 70,000 buses. Each solve has a process of its own, for its peak memory.
Times are processor times, so a sweep may share the machine.
"""

import multiprocessing
import resource
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import cyipopt  # noqa: F401  (imported before the clock starts, as it is for the yardstick)
from common import markdown, pglib, publish, sweep, yardstick

import strongopf
from strongopf.solving import solve

PAGE = "docs/benchmarks.md"
PUBLISHED = pglib()
HUGE = ("case_ACTIVSg25k", "case_ACTIVSg70k")


def solved(name: str, timed: bool) -> dict[str, Any]:
    began = time.process_time()
    result = solve(name)
    row = {
        "seconds": time.process_time() - began,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "buses": len(result.case.bus),
        "cost": result.upper_bound,
        "gap": result.gap_percent,
        "certified": result.certified_bound,
        "verified": strongopf.verify(result.case, result.certificate).lower_bound,
        "iterations": result.iterations,
        "rounds": [(each.stage, each.gap_percent) for each in result.rounds],
    }
    if timed:  # the aim is 2 yardsticks, so the yardstick is cut short once it has shown that
        unit = yardstick(name, row["seconds"] / 1.9, time.process_time)
        row |= {"yardstick": unit.seconds, "cut": not unit.converged}
    return row


def apart(name: str, timed: bool = False) -> dict[str, Any]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(solved, name, timed).result()


def short(name: str) -> str:
    return name.removeprefix("pglib_opf_case")


def gaps() -> None:
    names = list(pglib(3400))
    rows = sweep("pglib", sorted(names, key=lambda name: PUBLISHED[name].buses), apart)

    def named(chosen: list[str]) -> str:
        return f"{len(chosen)}" + (f" ({', '.join(map(short, chosen))})" if chosen else "")

    lost = [name for name in names if rows[name]["gap"] is None]
    dear = [name for name in names if name not in lost and rows[name]["cost"] > PUBLISHED[name].cost * 1.0001]
    behind = [
        name for name in names if name not in lost and rows[name]["gap"] > PUBLISHED[name].qc_gap + 0.02
    ]
    ours = statistics.median(100 if name in lost else rows[name]["gap"] for name in names)
    qc, soc = (
        statistics.median(getattr(PUBLISHED[name], gap) for name in names) for gap in ("qc_gap", "soc_gap")
    )

    def cells(name: str) -> list[str]:
        gap, published = rows[name]["gap"], PUBLISHED[name]
        return [
            "none" if gap is None else f"**{gap:.2f}**",
            f"{published.qc_gap:.2f}",
            f"{published.soc_gap:.2f}",
        ]

    table = markdown(
        ["case", *(title for kind in ("typical", "api", "sad") for title in (kind, "QC", "SOC"))],
        (
            [short(name), *(cell for suffix in ("", "__api", "__sad") for cell in cells(name + suffix))]
            for name in names
            if "__" not in name
        ),
    )
    publish(
        PAGE,
        "pglib",
        f"Over {len(names)} cases the median gap is **{ours:.2f}%** (QC {qc:.2f}%, SOC {soc:.2f}%).\n\n"
        f"- Without a dispatch or a bound: {named(lost)}.\n"
        f"- More than 0.01% above the published cost: {named(dear)}.\n"
        f"- More than 0.02 points behind QC: {named(behind)}.\n\n{table}",
    )


def large() -> None:
    names = [name for name, row in pglib(14_000).items() if row.buses > 3400 and "__" not in name]
    rows = sweep("large", names, lambda name: apart(name, timed=True))
    table = (
        [
            short(name),
            f"{100 * (row['cost'] / PUBLISHED[name].cost - 1):+.3f}",
            f"{row['gap']:.3f}",
            f"{PUBLISHED[name].qc_gap:.2f}",
            f"{row['seconds']:.0f}",
            "under " * row["cut"] + f"{row['seconds'] / row['yardstick']:.2f}",
        ]
        for name, row in rows.items()
    )
    publish(
        PAGE,
        "large",
        markdown(["case", "cost over published %", "gap %", "QC %", "seconds", "yardsticks"], table),
    )


def huge() -> None:
    table = (
        [name, f"{row['cost']:,.0f}", f"{row['gap']:.3f}", f"{row['seconds']:.0f}", f"{row['megabytes']:.0f}"]
        for name, row in sweep("huge", HUGE, apart).items()
    )
    publish(PAGE, "huge", markdown(["case", "cost", "gap %", "seconds", "peak MB"], table))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("gaps", "large", "huge"):
        {"gaps": gaps, "large": large, "huge": huge}[part]()
