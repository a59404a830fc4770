"""Schedules: the reference rows, a day of a large grid, growth with the periods, and a rolling window.

python bench/schedule.py [reference|day|stacked|growth|window ...]
python bench/schedule.py powermodels CASE5_STRG.m

Each writes its table in docs/schedules.md. PowerModels' case is not ours to ship, so give its path.
"""

import csv
import json
import os
import statistics
import subprocess
import sys
import time

import numpy as np
from common import ROOT, markdown, publish, yardstick
from fresh import middle

import strongopf
from strongopf.network.chain import Chain, Terms
from strongopf.operation.linked import Stack

PAGE = "docs/schedules.md"
LARGE, LARGE_RAMP = "case3120sp", 20
LARGE_DAY = (0.95 + 0.05 * np.sin(np.pi * np.arange(24) / 12)).tolist()
STACKED_SECONDS = 240
#: What PowerModels' tests expect of its case5_strg.m, by the number of periods.
POWERMODELS = {1: 17039.7, 4: 70435.5}
STORE = {
    "storage_bus": [59],
    "energy_rating_mwh": 800,
    "charge_rating_mw": 200,
    "discharge_rating_mw": 200,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}

# The clock starts before strongopf or numpy is imported. The check of the certificate comes after it.
PROGRAM = """
import json, sys, time
def megabytes():
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
name, store, loads, terms = json.load(sys.stdin)
began = time.perf_counter()
import strongopf
schedule, case = strongopf.schedule, strongopf.load(name)
case = case.with_storage(**store) if store else case
ready, before = time.perf_counter(), megabytes()
result = schedule(case, loads, **terms)
ended, peak = time.perf_counter(), megabytes()
verdict = strongopf.verify(case, result.certificate, periods=loads, **terms)
print(json.dumps({
    "seconds": ended - began, "solving": ended - ready, "megabytes": peak, "added": peak - before,
    "cost": result.upper_bound, "gap": 100 * (1 - verdict.lower_bound / result.upper_bound),
    "verify": verdict.seconds, "ramps": len(result.ramps),
}))
"""


def fresh(name, loads, store=None, **terms):
    """The median of three runs, each in a new process. The gap is the one that `verify` confirms."""
    return middle([once(name, loads, store, terms) for _ in range(3)])


def once(name, loads, store, terms):
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    given = json.dumps([name, store, loads, terms]).encode()
    command = [sys.executable, "-c", PROGRAM]
    return json.loads(
        subprocess.run(command, input=given, stdout=subprocess.PIPE, env=environment, check=True).stdout
    )


def unit(name):
    return statistics.median(yardstick(name).seconds for _ in range(3))


def reference():
    rows = []
    for row in csv.DictReader((ROOT / "cases/reference/schedules.csv").read_text().splitlines()):
        loads = list(map(float, row["loads"].split()))
        found = fresh(row["case"], loads, ramp=float(row["ramp_percent"]))
        apart, listed = found["cost"] / float(row["cost"]) - 1, float(row["gap_percent"])
        assert apart < 1e-5 and found["gap"] < listed + 0.02, (row, found)
        figures = (
            f"{found['cost']:,.2f}",
            f"{apart:.0e}",
            f"{found['gap']:.4f}",
            listed,
            f"{found['seconds']:.2f}",
        )
        rows.append((row["case"], len(loads), row["ramp_percent"], *figures))
    header = (
        "case",
        "periods",
        "ramp, %",
        "cost",
        "share above Ipopt's",
        "gap, %",
        "prototype's gap, %",
        "seconds",
    )
    publish(PAGE, "reference", markdown(header, rows))


def day():
    plain, found = unit(LARGE), fresh(LARGE, LARGE_DAY, ramp=LARGE_RAMP)
    figures = {
        "cost": f"{found['cost']:,.0f}",
        "ramps that bind": found["ramps"],
        "gap, %": f"{found['gap']:.4f}",
        "seconds": f"{found['seconds']:.1f}",
        "seconds of one plain Ipopt solve of one period": f"{plain:.2f}",
        "time in such solves": f"**{found['seconds'] / plain:.1f}**",
        "most memory, MB": f"{found['megabytes']:.0f}",
        "seconds of `verify`": f"{found['verify']:.1f}",
    }
    publish(PAGE, "day", markdown((LARGE, "24 periods"), figures.items()))


def stacked():
    network = Stack(Chain(strongopf.load(LARGE), LARGE_DAY, Terms(ramp=LARGE_RAMP)).linked).network
    plain, found = yardstick(LARGE).seconds, yardstick(network, STACKED_SECONDS)
    time_taken = f"{found.seconds:.0f} s, or {found.seconds / plain:.0f} solves of one period"
    outcome = (
        f"reaches a cost of {found.cost:,.0f} in" if found.converged else "was cut off, unfinished, after"
    )
    text = f"Plain Ipopt on all periods at once {outcome} {found.iterations} iterations and\n{time_taken}."
    publish(PAGE, "stacked", f"{text} It proves no bound.")


def growth():
    rows = []
    for count in 24, 96, 288:
        loads = (0.85 + 0.15 * np.sin(2 * np.pi * np.arange(count) / count)).tolist()
        found = fresh("case118", loads, STORE, minutes=1440 / count, ramp=3 * 24 / count)
        seconds, added = found["solving"], found["added"]
        rows.append(
            (
                count,
                f"{found['gap']:.4f}",
                f"{seconds:.2f}",
                f"{1e3 * seconds / count:.0f}",
                f"{added:.0f}",
                f"{added / count:.2f}",
            )
        )
    publish(
        PAGE, "growth", markdown(("periods", "gap, %", "seconds", "ms a period", "MB", "MB a period"), rows)
    )


def window():
    rows = []
    for name, store, ramp in ("case118", STORE, 1), (LARGE, None, 5):
        case = strongopf.load(name).with_storage(**store) if store else strongopf.load(name)
        loads = 0.95 + 0.05 * np.sin(np.pi * np.arange(14) / 48)
        dispatcher, state, seconds, gaps = strongopf.Dispatcher(case, ramp=ramp, minutes=15), {}, [], []
        for step in range(6):
            began = time.perf_counter()
            result = dispatcher.look_ahead(loads[step : step + 8], **state)
            seconds.append(time.perf_counter() - began)
            gaps.append(result.gap_percent)
            first = result.periods[0]
            state = {"last_pg_mw": first.gen.pg_mw, "energy_mwh": first.storage.energy_mwh}
        rows.append(
            (name, ramp, f"{seconds[0]:.2f}", f"{statistics.median(seconds[1:]):.2f}", f"{max(gaps):.3f}")
        )
    publish(
        PAGE,
        "window",
        markdown(("case", "ramp, %", "first window, s", "later ones, s", "widest gap, %"), rows),
    )


def powermodels(path):
    rows = []
    for count, listed in POWERMODELS.items():
        result = strongopf.schedule(path, [1] * count)
        rows.append((count, f"{listed:,.1f}", f"{result.upper_bound:,.1f}", f"{result.lower_bound:,.1f}"))
    publish(PAGE, "powermodels", markdown(("periods", "PowerModels", "cost", "bound"), rows))


PARTS = {part.__name__: part for part in (reference, day, stacked, growth, window)}

if __name__ == "__main__":
    if sys.argv[1:2] == ["powermodels"] and len(sys.argv) == 3:
        powermodels(sys.argv[2])
    elif set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(__doc__)
    else:
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
