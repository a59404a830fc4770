"""The default method on every PGLib case, and on the two largest synthetic grids. Resumable.

    python bench/pglib.py

Run it on a quiet machine. It writes docs/tables/pglib.csv and the summaries in docs/benchmarks.md.
"""

import statistics

import fresh
from common import markdown, pglib, publish, publish_table, reference, sweep, yardstick
from fresh import Row

PAGE = "docs/benchmarks.md"
PUBLISHED = pglib()
MIDDLE = [name for name, row in PUBLISHED.items() if 1000 <= row.buses <= 3400]
LARGE = ["pglib_opf_case9241_pegase", "pglib_opf_case13659_pegase", "case_ACTIVSg25k", "case_ACTIVSg70k"]
#: Ipopt is cut short after this many times our own time. The ratio is then an upper limit.
PATIENCE = 12


def measured(name: str) -> Row:
    row = fresh.middle([fresh.solved(name) for _ in range(3 if name in MIDDLE else 1)])
    if name in MIDDLE or name in LARGE:
        unit = yardstick(name, PATIENCE * row["seconds"])
        row |= {"ipopt": unit.seconds, "ipopt_converged": unit.converged}
    return row


def short(name: str) -> str:
    return name.removeprefix("pglib_opf_case")


def ratio(row: Row) -> float:
    return row["seconds"] / row["ipopt"]


def write_table(rows: dict[str, Row]) -> None:
    def cells(name: str, row: Row) -> dict[str, object]:
        published = PUBLISHED.get(name)
        return {
            "case": name,
            "buses": row["buses"],
            "status": row["status"],
            "cost": row["cost"] and f"{row['cost']:.9g}",
            "verified_bound": f"{row['verified']:.9g}",
            "gap_percent": row["gap"] and f"{row['gap']:.4f}",
            "max_violation": row["violation"] and f"{row['violation']:.0e}",
            "published_cost": published and f"{published.cost:.5g}",
            "published_qc_gap_percent": published and published.qc_gap,
            "published_soc_gap_percent": published and published.soc_gap,
            "seconds": f"{row['seconds']:.2f}",
            "process_seconds": f"{row['process']:.2f}",
            "peak_mb": round(row["megabytes"]),
            "ipopt_seconds": row.get("ipopt") and f"{row['ipopt']:.2f}",
            "ipopt_converged": row.get("ipopt_converged"),
            "solvers": " ".join(row["iterations"]),
        }

    publish_table("pglib", [cells(*item) for item in rows.items()])


def summary(rows: dict[str, Row]) -> str:
    def named(chosen: list[str]) -> str:
        return f"{len(chosen)}" + (f" ({', '.join(map(short, chosen))})" if chosen else "")

    def medians(title: str, names: list[str]) -> list[object]:
        ours = [100 if rows[name]["gap"] is None else rows[name]["gap"] for name in names]
        theirs = zip(*((PUBLISHED[name].qc_gap, PUBLISHED[name].soc_gap) for name in names), strict=True)
        gaps = [f"{statistics.median(each):.2f}%" for each in theirs]
        return [title, len(names), f"**{statistics.median(ours):.3f}%**", *gaps, sum(g <= 1 for g in ours)]

    small = [name for name, row in PUBLISHED.items() if row.buses <= 3400]
    table = markdown(
        ["buses", "cases", "median gap", "QC", "SOC", "cases within 1%"],
        [medians("up to 3,400", small), medians("more", [name for name in PUBLISHED if name not in small])],
    )
    done = [name for name in PUBLISHED if rows[name]["gap"] is not None]
    lists = {
        "Without a checked dispatch or a verified bound": [name for name in PUBLISHED if name not in done],
        "With a dispatch from Ipopt, the fallback": [
            name for name in done if "ipopt" in rows[name]["iterations"]
        ],
        "More than 0.01% above the published cost": [
            name for name in done if rows[name]["cost"] > PUBLISHED[name].cost * 1.0001
        ],
        "More than 0.02 points behind QC": [
            name for name in done if rows[name]["gap"] > PUBLISHED[name].qc_gap + 0.02
        ],
        "More than 0.01 points behind `cases/reference/lowrank_gaps.csv`": [
            name
            for name, listed in reference("lowrank_gaps").items()
            if name in done
            and rows[name]["gap"]
            > 0.01 + min(listed["e24a20a_gap_percent"], 1.05 * listed["sketch_gap_percent"])
        ],
    }
    return table + "\n\n" + "\n".join(f"- {title}: {named(names)}." for title, names in lists.items())


def times(rows: dict[str, Row]) -> str:
    def cells(name: str, row: Row) -> list[str]:
        cut = not row["ipopt_converged"]
        return [
            short(name),
            f"{row['gap']:.3f}",
            f"{row['seconds']:.1f}",
            f"{row['process']:.1f}",
            "over " * cut + f"{row['ipopt']:.0f}",
            "under " * cut + f"**{ratio(row):.2f}**",
            f"{row['megabytes']:.0f}",
        ]

    worst = max(MIDDLE, key=lambda name: ratio(rows[name]))
    header = ["case", "gap %", "seconds", "whole process", "Ipopt, seconds", "ratio", "peak MB"]
    return (
        f"On the {len(MIDDLE)} cases of 1,000 to 3,400 buses, the median ratio is at most"
        f" **{statistics.median(ratio(rows[name]) for name in MIDDLE):.2f}**."
        f" The worst is {ratio(rows[worst]):.2f}, on {short(worst)}.\n\n"
        + markdown(header, (cells(name, rows[name]) for name in LARGE))
    )


if __name__ == "__main__":
    fresh.solved("case9")  # so that the bytecode is compiled, as pip leaves it
    rows = sweep("pglib", [*sorted(PUBLISHED, key=lambda name: PUBLISHED[name].buses), *LARGE[2:]], measured)
    write_table(rows)
    publish(PAGE, "pglib", summary(rows))
    publish(PAGE, "large", times(rows))
