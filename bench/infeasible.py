"""How soon an infeasible outage is proved, and how often a feasible network ends `unknown`.

python bench/infeasible.py
"""

import statistics
import sys
import time
from collections import Counter

import numpy as np
from common import ROOT, markdown, publish

import strongopf

PAGE = "docs/benchmarks.md"
CASE, BRANCHES = "pglib_opf_case118_ieee", (7, 8, 9, 51)
REPEATS, SEEDS = 9, 200


def outage(case: strongopf.Case, branch: int) -> float:
    """The time of the step that proves it, over that of the cold step before it."""
    dispatcher, began = strongopf.Dispatcher(case), time.perf_counter()
    dispatcher.solve()
    middle = time.perf_counter()
    result = dispatcher.solve(branch_status=np.arange(1, len(case.branch) + 1) != branch)
    if result.status != "infeasible":
        raise SystemExit(f"without branch {branch}: {result}")
    return (time.perf_counter() - middle) / (middle - began)


def planted() -> list[list[object]]:
    sys.path.append(str(ROOT / "tests"))
    from networks import random_network, some_features, wound_ring

    kinds = {
        "meshes": lambda seed: random_network(seed, 5 + seed % 40, some_features(seed)),
        "rings whose angles wind once round": lambda seed: wound_ring(seed, 8 + seed % 24),
    }
    rows: list[list[object]] = []
    for kind, make in kinds.items():
        counts = Counter[str]()
        for sample in map(make, range(SEEDS)):
            result = strongopf.solve(sample.case, explain=False)
            counts[result.status] += 1
            counts["above"] += (result.lower_bound or -np.inf) > sample.cost + 1e-7 * abs(sample.cost)
        rows.append([kind, SEEDS, counts["above"], counts["infeasible"], f"{counts['unknown'] / SEEDS:.1%}"])
    return rows


if __name__ == "__main__":
    case = strongopf.load(CASE)
    ratios = [statistics.median(outage(case, branch) for _ in range(REPEATS)) for branch in BRANCHES]
    row = ["time over that of a cold solve", *(f"{ratio:.1f}" for ratio in ratios)]
    publish(PAGE, "outages", markdown(["without branch", *map(str, BRANCHES)], [row]))
    header = ["networks", "count", "bound above the planted cost", "`infeasible`", "`unknown`"]
    publish(PAGE, "planted", markdown(header, planted()))
