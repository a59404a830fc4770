"""Dispatches that survive every branch outage: the reference costs and gaps, and the time on large grids.

python bench/outages.py reference    # seconds
python bench/outages.py large        # some minutes, on two cores
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import psutil
from common import ROOT, markdown, publish, yardstick

import strongopf
from strongopf._support import number_text

PAGE = "docs/outages.md"
#: A cost may pass the reference by this share, and a gap by so many points.
COST_TOLERANCE, GAP_TOLERANCE = 1e-5, 0.05
TIMED, MOST_YARDSTICKS, MOST_BYTES = "case_ACTIVSg2000", 150, 2e9
SCREENED = "case3375wp"


def reference() -> bool:
    with (ROOT / "cases" / "reference" / "outages.csv").open() as file:
        listed = list(csv.DictReader(file))
    rows, met = [], True
    for row in listed:
        case = strongopf.load(row["case"])
        asked: dict[str, Any] = {"contingencies": "branches", "redispatch": float(row["redispatch"])}
        result, closed = strongopf.solve(case, **asked), strongopf.solve(case, gap=0.01, **asked)
        verified, closed_to = (
            100 * (1 - strongopf.verify(case, each.certificate, **asked).lower_bound / each.upper_bound)
            for each in (result, closed)
        )
        alone = next((each.gap_percent for each in result.rounds if each.stage == "bound"), verified)
        excess, listed_gap = result.upper_bound / float(row["cost"]) - 1, float(row["prototype_gap_percent"])
        met &= result.security.secure and excess <= COST_TOLERANCE and verified <= listed_gap + GAP_TOLERANCE
        gaps = f"{listed_gap:.3f}%", *map(number_text.gap, (alone, verified, closed_to))
        figures = (
            number_text.cost(result.upper_bound),
            f"{excess:.0e}",
            *gaps,
            f"{closed.seconds['total']:.1f}",
        )
        rows.append((row["case"], f"{row['redispatch']}%", *figures))
    header = "case", "room", "cost", "over the reference", "reference gap", "copies alone", "copies together"
    publish(PAGE, "reference", markdown((*header, "with `--gap 0.01`", "its seconds"), rows))
    return met


class Command(NamedTuple):
    answer: dict[str, Any]
    seconds: float
    peak_bytes: int


def command(*words: object) -> Command:
    """In a fresh process. The memory is the most that it and its workers held at one time."""
    with tempfile.TemporaryDirectory() as folder:
        answer, began, peak = Path(folder) / "answer.json", time.perf_counter(), 0
        line = [sys.executable, "-m", "strongopf", *map(str, words), "--json", str(answer)]
        with psutil.Popen(line, stdout=subprocess.DEVNULL) as process:
            while True:
                try:
                    peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
                    process.wait(0.1)
                    break
                except (psutil.TimeoutExpired, psutil.NoSuchProcess):
                    if process.poll() is not None:
                        break
        return Command(json.loads(answer.read_text()), time.perf_counter() - began, peak)


def large() -> bool:
    unit = median(yardstick(TIMED).seconds for _ in range(3))
    with tempfile.TemporaryDirectory() as folder:
        proof, asked = Path(folder) / "proof.json", ("--contingencies", "branches")
        solve = command("solve", TIMED, *asked, "--jobs", 2, "--certificate", proof)
        verify = command("verify", TIMED, proof, *asked)
    result = solve.answer
    gap = 100 * (1 - verify.answer["lower_bound"] / result["upper_bound"])
    text = (
        f"`{TIMED}` with its {len(result['contingencies']):,} branch outages ({_counts(result)}) is"
        f" {'' if result['security']['secure'] else 'not '}proved secure, with a verified gap of"
        f" {number_text.gap(gap)}.\nThe command takes {solve.seconds:.1f} s on two cores, and"
        f" {solve.peak_bytes / 1e6:,.0f} MB. That is **{solve.seconds / unit:.1f} times** one plain Ipopt"
        f" solve of the intact\nnetwork, which takes {unit:.2f} s. `verify` takes {verify.seconds:.1f} s.\n\n"
    )
    rows = []
    for rating, more in ("A", ()), ("C", ("--time-limit", 20)):
        screened = command("screen", SCREENED, *asked, "--jobs", 2, "--outage-rating", rating, *more).answer
        checks, seconds = screened["iterations"]["outages"], screened["seconds"]["outages"]
        failed = sum(each["status"] == "failed" for each in screened["contingencies"])
        rows.append(
            (
                f"`--outage-rating {rating}`",
                f"{checks:,}",
                f"{failed:,}",
                f"{seconds:.1f}",
                f"{checks / seconds:.0f}",
            )
        )
    header = f"`screen {SCREENED}`, two cores", "outages checked", "failed", "seconds", "checked each second"
    publish(PAGE, "large", text + markdown(header, rows))
    return (
        result["security"]["secure"]
        and solve.seconds <= MOST_YARDSTICKS * unit
        and solve.peak_bytes <= MOST_BYTES
    )


def _counts(result: dict[str, Any]) -> str:
    counts = Counter(each["status"] for each in result["contingencies"])
    return ", ".join(f"{count:,} `{status}`" for status, count in counts.most_common())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=("reference", "large"))
    sys.exit(
        0 if {"reference": reference, "large": large}[parser.parse_args().part]() else "a figure is not met"
    )
