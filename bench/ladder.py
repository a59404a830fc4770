"""The figures of docs/closing-the-gap.md: `--gap` on PGLib's cases up to 3,400 buses. Resumable.

    python bench/ladder.py [--jobs N] [--seconds S] [--cpu] [CASE ...]

Every gap is that of the bound which `verify` proves from the saved file. Naming cases runs those alone and
writes no table. With --cpu every clock counts this process's CPU time, which is fair on a busy machine.
"""

import argparse
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from statistics import median
from typing import Any

from common import markdown, pglib, publish, publish_table, sweep

from strongopf import Case, Result, load, solve, verify

SMALL, ALL = pglib(300), pglib(3400)
#: The gap to ask for, in percent.
TARGETS = dict.fromkeys(ALL, 1.0) | dict.fromkeys(SMALL, 0.1) | {"case2383wp": 0.05}


def checked(case: Case, result: Result) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "proof.json")
        result.certificate.save(path)
        verdict = verify(case, path)
        return {
            "gap": max(100 * (result.upper_bound - verdict.lower_bound) / abs(result.upper_bound), 0),
            "claimed": result.gap_percent,
            "seconds": result.seconds["total"],
            "verify_seconds": verdict.seconds,
            "megabytes": path.stat().st_size / 1e6,
            "proofs": len(list(result.certificate.steps.proofs())) if result.certificate.steps else 0,
        }


def measure(name: str, options: argparse.Namespace) -> dict[str, Any]:
    case = load(name)
    row = default = checked(case, solve(case))
    if default["gap"] > TARGETS[name]:
        row = checked(case, solve(case, gap=TARGETS[name], time_limit=options.seconds, jobs=options.jobs))
    clock = "cpu" if options.cpu else "wall"
    return row | {"default": default["gap"], "jobs": options.jobs, "limit": options.seconds, "clock": clock}


def line(name: str, row: dict[str, Any]) -> dict[str, object]:
    return {
        "case": name.removeprefix("pglib_opf_"),
        "asked_percent": TARGETS[name],
        "default_gap_percent": f"{row['default']:.4f}",
        "verified_gap_percent": f"{row['gap']:.4f}",
        "reported_gap_percent": f"{row['claimed']:.4f}",
        "seconds": f"{row['seconds']:.2f}",
        "verify_seconds": f"{row['verify_seconds']:.2f}",
        "megabytes": f"{row['megabytes']:.2f}",
        "proofs_in_steps": row["proofs"],
        **{key: row[key] for key in ("jobs", "limit", "clock")},
    }


def summary(rows: dict[str, dict[str, Any]]) -> str:
    def within(names: Iterable[str], percent: float) -> list[int]:
        return [sum(rows[name][key] <= percent for name in names) for key in ("default", "gap")]

    counts = [
        [f"of the {len(SMALL)} cases up to 300 buses, those within 1%", *within(SMALL, 1)],
        ["of the same, those within 0.1%", *within(SMALL, 0.1)],
        [f"of the {len(ALL)} cases up to 3,400 buses, those within 1%", *within(ALL, 1)],
        ["the gap of `case2383wp`", *(f"{rows['case2383wp'][key]:.3f}%" for key in ("default", "gap"))],
    ]
    missed = [
        [
            name.removeprefix("pglib_opf_"),
            TARGETS[name],
            *(f"{figure:.2f}" for figure in (row["default"], row["gap"], row["gap"] / row["default"])),
        ]
        for name, row in rows.items()
        if row["gap"] > TARGETS[name]
    ]
    searched = [row for row in rows.values() if row["default"] > row["gap"] and row["seconds"] >= 1]
    shares = [row["verify_seconds"] / row["seconds"] for row in searched]
    largest = max(row["megabytes"] for row in rows.values())
    parts = (
        markdown(("", "default solve", "with `--gap`"), counts),
        f"The search took a second or more on {len(shares)} cases. There, `verify` took"
        f" {median(shares):.0%} of the solve's time in the median, and at most {max(shares):.0%}.\n"
        f"The largest certificate has {largest:.0f} MB. These cases did not reach the gap asked for:",
        markdown(("case", "asked %", "default %", "reached %", "reached ÷ default"), missed),
    )
    return "\n\n".join(parts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--cpu", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.cases) - TARGETS.keys():
        parser.error(f"not in this benchmark: {', '.join(sorted(unknown))}")
    if options.cpu:
        if options.jobs != 1:
            parser.error("--cpu counts one process only: add --jobs 1")
        time.monotonic = time.process_time
    rows = sweep("ladder", options.cases or TARGETS, lambda name: measure(name, options))
    if not options.cases:
        publish_table("ladder", [line(name, row) for name, row in rows.items()])
        publish("docs/closing-the-gap.md", "ladder", summary(rows))
