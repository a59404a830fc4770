"""The speed of re-dispatch and of batches. Run on an idle machine: python bench/realtime.py

Name `latency`, `memory` or `batch` to run that part alone. The memory figures need Linux.
"""

import gc
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import markdown, publish, yardstick

import strongopf
from strongopf.case import columns as col

STEPS, COLD_EVERY = 100, 20
MEMORY_STEPS, BATCH_SCENARIOS = 1000, 500


def load_path(case: strongopf.Case, steps: int) -> Iterator[dict[str, Any]]:
    """At each step the total moves by 1%, up and down within ±2%, and each bus by up to 1% more."""
    random = np.random.default_rng(0)
    for step in range(1, steps + 1):
        level = 1 + 0.01 * (abs((step - 2) % 8 - 4) - 2)
        factor = level * random.uniform(0.995, 1.005, len(case.bus))
        yield {"pd_mw": case.bus[:, col.PD] * factor, "qd_mvar": case.bus[:, col.QD] * factor}


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return call(), time.perf_counter() - began


def latency() -> None:
    case = strongopf.load("case3375wp")
    dispatcher = strongopf.Dispatcher(case)
    dispatcher.solve()
    times: dict[str, list[float]] = {"cold `strongopf.solve`": [], "warm `solve`": [], "`bound`": []}
    cold_times, warm_times, bound_times = times.values()
    gaps, differences, renewals, units = [], [], 0, []
    for step, loads in enumerate(load_path(case, STEPS)):
        bound, seconds = timed(partial(dispatcher.bound, **loads))
        bound_times.append(seconds)
        warm, seconds = timed(partial(dispatcher.solve, **loads))
        warm_times.append(seconds)
        gaps.append(warm.gap_percent)
        renewals += "semidefinite" in warm.iterations
        proved = strongopf.verify(warm.case, warm.certificate).lower_bound
        if not (bound <= warm.upper_bound and abs(proved - warm.lower_bound) <= 1e-9 * proved):
            raise SystemExit(f"step {step}: {warm}, but bound gave {bound} and verify {proved}")
        if step % COLD_EVERY == 0:
            cold, seconds = timed(partial(strongopf.solve, warm.case))
            cold_times.append(seconds)
            units.append(yardstick(warm.case).seconds)
            differences.append(abs(warm.upper_bound / cold.upper_bound - 1))
    rows = [
        (
            name,
            len(each),
            *(f"{1000 * seconds:,.1f}" for seconds in np.percentile(each, [50, 95])),
            *(f"{seconds / np.median(units):.4f}" for seconds in np.percentile(each, [50, 95])),
        )
        for name, each in ({"plain Ipopt": units} | times).items()
    ]
    table = markdown(
        ["call", "runs", "median, ms", "95th percentile, ms", "median ratio", "95th percentile"], rows
    )
    publish(
        "docs/benchmarks.md",
        "latency",
        f"{table}\n\nThe gaps were {min(gaps):.3f}% to {max(gaps):.3f}%, and {renewals} of the {STEPS}"
        " steps needed a new bound. Every certificate verified against its\nchanged case. Warm and cold"
        f" costs differed by at most {max(differences):.0e} of the cost.",
    )


def memory() -> None:
    case = strongopf.load("case118")
    dispatcher, sizes = strongopf.Dispatcher(case), {}
    for step, loads in enumerate(load_path(case, MEMORY_STEPS), start=1):
        if dispatcher.solve(**loads).upper_bound is None:
            raise SystemExit(f"step {step} found no dispatch")
        if step in (10, 100, 500, MEMORY_STEPS):
            gc.collect()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            sizes[f"{step:,}"] = f"{pages * os.sysconf('SC_PAGE_SIZE') / 2**20:.1f}"
    table = markdown(["steps on case118", *sizes], [["resident memory, MB", *sizes.values()]])
    publish("docs/benchmarks.md", "memory", table)


def batch() -> None:
    command = [sys.executable, "-m", "strongopf", "batch", "case118", "--count", str(BATCH_SCENARIOS)]
    seconds = {}
    with tempfile.TemporaryDirectory() as folder:
        for jobs in 1, 2:
            options = ["--jobs", str(jobs), "--out", f"{folder}/{jobs}.csv"]
            seconds[jobs] = timed(partial(subprocess.run, command + options, check=True))[1]
    rows = [
        (jobs, f"{each:.1f}", f"{BATCH_SCENARIOS / each:.1f}", f"{seconds[1] / each:.2f}")
        for jobs, each in seconds.items()
    ]
    table = markdown(["jobs", "seconds", "scenarios a second", "speed-up"], rows)
    what = f"`{' '.join(command[2:])}`, with the program's start, on {os.cpu_count()} cores:"
    publish("docs/benchmarks.md", "batch", f"{what}\n\n{table}")


if __name__ == "__main__":
    # Memory comes first, before a large case has left free space on the heap that would hide a leak.
    PARTS = {"memory": memory, "latency": latency, "batch": batch}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
