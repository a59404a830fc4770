"""The solvers that `speed.py` times beside ours. Each gives seconds, cost and gap, or raises `Absent`."""

import shutil
import subprocess
import time
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

from strongopf import load, solve
from strongopf.case import library


class Absent(Exception):
    """The peer is not installed."""


def matpower(name: str) -> dict[str, Any]:
    """`runopf` with its default solver, MIPS. Starting Octave and reading the file are not timed."""
    folder = library.package_folder("matpower")
    if folder is None or shutil.which("octave") is None:
        raise Absent("it needs `octave` and the matpower package")
    paths = ", ".join(f"'{part}'" for part in ("lib", "data", "mips/lib", "mp-opt-model/lib", "mptest/lib"))
    script = (
        f"addpath({paths}); quiet = mpoption('verbose', 0, 'out.all', 0); runopf('case9', quiet);"
        f"mpc = loadcase('{name}'); tic; r = runopf(mpc, quiet); printf('%f %f %d\\n', toc, r.f, r.success);"
    )
    command = ["octave", "--no-gui", "--quiet", "--eval", script]
    seconds, cost, success = subprocess.run(
        command, cwd=folder, capture_output=True, check=True
    ).stdout.split()[-3:]
    return {"seconds": float(seconds), "cost": float(cost) if int(success) else None, "gap": None}


def pypower(name: str) -> dict[str, Any]:
    if find_spec("pypower") is None:
        raise Absent("pip install pypower")
    from pypower.api import ppoption, runopf

    case = load(name).to_dict()
    # PYPOWER fails on a case with no rating at all; a huge one changes nothing.
    case["branch"][case["branch"][:, 5] == 0, 5] = 9900
    began = time.perf_counter()
    answer = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    return {
        "seconds": time.perf_counter() - began,
        "cost": answer["f"] if answer["success"] else None,
        "gap": None,
    }


def sdp(name: str) -> dict[str, Any]:
    result = solve(name, "sdp")
    return {"seconds": result.seconds["total"], "cost": result.upper_bound, "gap": result.gap_percent}


PEERS: dict[str, Callable[[str], dict[str, Any]]] = {"MATPOWER": matpower, "PYPOWER": pypower, "sdp": sdp}
