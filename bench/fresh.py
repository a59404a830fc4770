"""The default solve as a user waits for it: in a new process, on one core, with every import."""

import json
import os
import statistics
import subprocess
import sys
import time
from typing import Any

from strongopf.case import library

Row = dict[str, Any]

# The clock starts before strongopf or numpy is imported. The check of the certificate comes after it.
PROGRAM = """
import sys, time
began = time.perf_counter()
import strongopf
result = strongopf.solve(sys.argv[1], jobs=int(sys.argv[2]))
seconds, ended = time.perf_counter() - began, time.time()
with open("/proc/self/status") as status:
    megabytes = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
row = {
    "seconds": seconds,
    "megabytes": megabytes,
    "buses": len(result.case.bus),
    "status": result.status,
    "cost": result.upper_bound,
    "bound": result.lower_bound,
    "gap": result.gap_percent,
    "violation": result.max_violation,
    "stages": result.seconds,
    "iterations": result.iterations,
    "verified": strongopf.verify(result.case, result.certificate).lower_bound,
}
import json
print(json.dumps(row | {"untimed": time.time() - ended}))
"""


def solved(name: str, jobs: int = 1) -> Row:
    """`seconds` runs from before the import to the result; `process` adds Python's start and exit."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", PROGRAM, str(library.find(name).path), str(jobs)]
    began = time.perf_counter()
    row = json.loads(subprocess.run(command, stdout=subprocess.PIPE, env=environment, check=True).stdout)
    row["process"] = time.perf_counter() - began - row.pop("untimed")
    return row


def middle(rows: list[Row]) -> Row:
    """The run with the median time."""
    seconds = statistics.median_low(row["seconds"] for row in rows)
    return next(row for row in rows if row["seconds"] == seconds)
