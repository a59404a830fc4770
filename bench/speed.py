"""The default method beside plain Ipopt and its peers, in one run on a quiet machine.

    python bench/speed.py [--peers NAME ...] [--peer-cases CASE ...] [--peer-seconds SECONDS]

Writes the tables and the figure of docs/benchmarks.md. Every timed solve has a process of its own.
"""

import argparse
import multiprocessing
import statistics
from collections.abc import Callable
from typing import Any

import fresh
from common import PAPER_CASES, POLISH_CASES, ROOT, markdown, publish, reference, yardstick
from fresh import Row
from peers import PEERS, Absent

from strongopf.solving import solve

PAGE = "docs/benchmarks.md"
TIMED = ["case118", "case300", *POLISH_CASES]
#: Each turn is one Ipopt solve and then some of ours, so that both meet the same noise.
TURNS, OURS_IN_A_TURN = 3, 3


def apart(function: Callable[..., Row], *arguments: Any, seconds: float | None = None) -> Row | None:
    """Run in a process of its own; None if it is still running after `seconds`."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(seconds)
        except multiprocessing.TimeoutError:
            return None


def ours(name: str) -> Row:
    runs, units = [], []
    for _ in range(TURNS):
        units.append(yardstick(name).seconds)
        runs += [fresh.solved(name) for _ in range(OURS_IN_A_TURN)]
    return fresh.middle(runs) | {"yardstick": statistics.median(units)}


def speed_table(rows: dict[str, Row]) -> str:
    def cells(name: str, row: Row) -> list[str]:
        stages, counts = row["stages"], row["iterations"]
        parts = [stages.get(stage, 0) for stage in ("dispatch", "semidefinite", "certificate")]
        return [
            name,
            f"{row['seconds']:.2f}",
            f"{row['process']:.2f}",
            f"{row['yardstick']:.2f}",
            f"**{row['seconds'] / row['yardstick']:.3f}**",
            *(f"{1000 * seconds:.0f}" for seconds in (row["seconds"] - sum(parts), *parts)),
            " + ".join(str(counts.get(solver, 0)) for solver in ("newton", "semidefinite")),
            f"{row['megabytes']:.0f}",
        ]

    def mean(key: str) -> float:
        return statistics.geometric_mean(rows[name][key] / rows[name]["yardstick"] for name in POLISH_CASES)

    header = (
        "case;seconds;whole process;Ipopt, seconds;ratio;start, ms;dispatch;bound;proof;iterations;peak MB"
    )
    return (
        f"{markdown(header.split(';'), (cells(*item) for item in rows.items()))}\n\n"
        f"Over the eight Polish cases, the geometric mean of the ratio is **{mean('seconds'):.3f}**."
        f" For the whole process it is {mean('process'):.3f}."
    )


def gap_table(rows: dict[str, Row]) -> str:
    paper, prototype, table, gaps = reference("paper_gaps"), reference("prototype_gaps"), [], []
    for name in PAPER_CASES:
        if name in rows:
            cost, gap = rows[name]["cost"], rows[name]["gap"]
        else:
            result = solve(name)
            cost, gap = result.upper_bound, result.gap_percent
        gaps.append(gap)
        excess = cost / prototype[name]["local_optimum"] - 1
        table.append([name, f"{cost:,.2f}", f"{excess:+.0e}", f"**{gap:.4f}**", f"{paper[name]['ssdp']:.2f}"])
    theirs = statistics.mean(row["ssdp"] for row in paper.values())
    table.append(["mean", "", "", f"**{statistics.mean(gaps):.4f}**", f"{theirs:.2f}"])
    return markdown(["case", "cost", "over the listed optimum", "gap %", "paper's SSDP %"], table)


def peer_rows(options: argparse.Namespace) -> dict[str, dict[str, Row | None]]:
    found = {}
    for peer in options.peers:
        try:
            found[peer] = {
                name: apart(PEERS[peer], name, seconds=options.peer_seconds) for name in options.peer_cases
            }
        except Absent as why:
            print(f"skipping {peer}: {why}")
    return found


def peer_table(
    rows: dict[str, Row], peers: dict[str, dict[str, Row | None]], options: argparse.Namespace
) -> str:
    def cell(row: Row | None) -> str:
        if row is None:
            return f"over {options.peer_seconds:.0f} s"
        if row["cost"] is None:
            return "failed"
        return f"{row['seconds']:.2f} s" + ("" if row["gap"] is None else f", {row['gap']:.3f}%")

    table = (
        [
            name,
            cell(rows[name]),
            f"{rows[name]['yardstick']:.2f} s",
            *(cell(runs[name]) for runs in peers.values()),
        ]
        for name in options.peer_cases
    )
    return markdown(["case", "strongopf", "plain Ipopt", *peers], table)


def draw(rows: dict[str, Row], peers: dict[str, dict[str, Row | None]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    gaps, sizes = figure.subplots(1, 2)
    unit = {
        name: {"seconds": row["yardstick"], "cost": row["cost"], "gap": None} for name, row in rows.items()
    }
    colours = "#0072B2", "#555555", "#E69F00", "#009E73", "#CC79A7"
    for (label, runs), colour, marker in zip(
        ({"strongopf": rows, "plain Ipopt": unit} | peers).items(), colours, "o+s^D", strict=False
    ):
        done = {name: row for name, row in runs.items() if row and row["cost"] is not None}
        style = {"color": colour, "marker": marker, "label": label}
        sizes.scatter(
            [rows[name]["buses"] for name in done], [row["seconds"] for row in done.values()], **style
        )
        proved = [(row["seconds"], row["gap"]) for row in done.values() if row["gap"]]
        if proved:
            gaps.scatter(*zip(*proved, strict=True), **style)
    gaps.set(
        xscale="log",
        yscale="log",
        xlabel="seconds",
        ylabel="proved gap, %",
        title="Gap against time",
        xlim=(0.05, None),
    )
    sizes.set(xscale="log", yscale="log", xlabel="buses", ylabel="seconds", title="Time against size")
    for axes in gaps, sizes:
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
    figure.legend(*sizes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "speed.png", dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument(
        "--peer-cases", nargs="+", choices=TIMED, default=["case118", "case300", "case3375wp"]
    )
    parser.add_argument(
        "--peer-seconds", type=float, default=45, help="stop a peer after this long on one case"
    )
    options = parser.parse_args()
    fresh.solved("case9")  # so that the bytecode is compiled, as pip leaves it
    rows = {name: ours(name) for name in TIMED}
    publish(PAGE, "speed", speed_table(rows))
    peers = peer_rows(options)
    publish(PAGE, "peers", peer_table(rows, peers, options))
    publish(PAGE, "gaps", gap_table(rows))
    draw(rows, peers)


if __name__ == "__main__":
    main()
