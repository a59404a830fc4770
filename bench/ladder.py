"""The table of docs/closing-the-gap.md: `--gap` with 120 s for each case. Resumable.

    python bench/ladder.py [--jobs N] [CASE ...]

Naming cases runs those alone and writes no table.
"""

import argparse
from typing import Any

from common import markdown, pglib, publish, sweep

from strongopf import solve

SECONDS = 120
SMALL = pglib(300)
#: The gap to ask for, in percent, where it is not 0.1.
TARGETS = {name: 0.01 for name, row in SMALL.items() if row.buses <= 14}
TARGETS |= {"case9Q": 0.01, "case2383wp": 0.17, "case3012wp": 0.06}


def measure(name: str, jobs: int) -> dict[str, Any]:
    result = solve(name, gap=TARGETS.get(name, 0.1), time_limit=SECONDS, jobs=jobs)
    return {
        "default": solve(name).gap_percent,
        "gap": result.gap_percent,
        "certified": 100 * (1 - result.certified_bound / result.upper_bound),
        "stage": result.rounds[-1].stage,
        "seconds": result.seconds["total"],
        "jobs": jobs,
    }


def tabulate(rows: dict[str, dict[str, Any]]) -> str:
    def within(percent: float, key: str) -> int:
        return sum(rows[name][key] <= percent for name in SMALL)

    summary = (
        f"Of PGLib's {len(SMALL)} cases up to 300 buses, **{within(1, 'gap')}** are proved within 1% and "
        f"**{within(0.1, 'gap')}** within 0.1% (the default method\nalone: {within(1, 'default')} and "
        f"{within(0.1, 'default')}). The table leaves out the cases that the default method closes."
    )
    table = (
        [
            name.removeprefix("pglib_opf_"),
            TARGETS.get(name, 0.1),
            f"{row['default']:.3f}",
            f"**{row['gap']:.3f}**",
            f"{row['certified']:.3f}",
            f"`{row['stage']}`",
            f"{row['seconds']:.1f}",
            row["jobs"],
        ]
        for name, row in rows.items()
        if row["default"] > TARGETS.get(name, 0.1)
    )
    header = "case", "asked %", "default %", "reached %", "certificate %", "last stage", "seconds", "jobs"
    return f"{summary}\n\n{markdown(header, table)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    rows = sweep("ladder", options.cases or SMALL | TARGETS, lambda name: measure(name, options.jobs))
    if not options.cases:
        publish("docs/closing-the-gap.md", "ladder", tabulate(rows))
