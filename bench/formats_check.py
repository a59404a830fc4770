"""Compares the readers of converted formats with other programs that read or write the same files.

    python bench/formats_check.py psse [FILE...]   # the network, against MATPOWER's psse2mpc under Octave
    python bench/formats_check.py egret [FILE...]  # a .m file, against the JSON that gridx-egret makes of it

Without files, it takes ours and those of the matpower package. The exit code is 1 if any file differs.
"""

import argparse
import json
import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from matpower_check import MATPOWER, OUR_CASES, Verdicts, ask_matpower

from strongopf.case import Case, library, load
from strongopf.case import columns as c
from strongopf.errors import CaseError

PSSE2MPC = (
    "m = psse2mpc(file, 0); m = struct('baseMVA', m.baseMVA, 'bus', m.bus, 'gen', m.gen, 'branch', m.branch);"
)
GEN = [c.GEN_BUS, c.QMAX, c.QMIN, c.GEN_STATUS, c.PMAX, c.PMIN]
BRANCH = [c.F_BUS, c.T_BUS, c.BR_R, c.BR_X, c.RATE_A, c.TAP, c.SHIFT, c.BR_STATUS]
# A file has voltages to five decimals, which leaves about this much on a short branch.
ROUNDING_MVA = 1.0


def network(case: Case) -> dict[str, np.ndarray]:
    """What the problem depends on. Demand, shunts and charging are joined, as drawn at the file's voltage."""
    branch, bus = case.branch.copy(), case.to_dict()["bus"]
    branch[branch[:, c.TAP] == 0, c.TAP] = 1
    half = branch[:, c.BR_B] * case.in_service("branch") * case.base_mva / 2
    np.add.at(bus[:, c.BS], case.bus_index(branch[:, c.F_BUS]), half / branch[:, c.TAP] ** 2)
    np.add.at(bus[:, c.BS], case.bus_index(branch[:, c.T_BUS]), half)
    bus = bus[np.argsort(bus[:, c.BUS_I])]
    return {
        "bus": bus[:, [c.BUS_I, c.BUS_TYPE]],
        "voltage limits": bus[:, [c.VMIN, c.VMAX]],
        "demand and shunts": bus[:, [c.PD, c.QD]] + bus[:, [c.GS, c.BS]] * [1, -1] * bus[:, [c.VM]] ** 2,
        "gen": case.gen[:, GEN],
        "branch": branch[:, BRANCH],
    }


def mismatches(case: Case) -> np.ndarray:
    """For each bus by number, the MVA by which the file's own voltages and dispatch miss its balance."""
    tables, bus = network(case), case.bus[np.argsort(case.bus[:, c.BUS_I])]
    v = bus[:, c.VM] * np.exp(1j * np.radians(bus[:, c.VA]))
    f, t, r, x, _, tap, shift, _ = tables["branch"][case.in_service("branch")].T
    f, t = np.searchsorted(bus[:, c.BUS_I], [f, t])
    u = v[f] / (tap * np.exp(1j * np.radians(shift)))
    current = np.conj((u - v[t]) / (r + 1j * x)) * case.base_mva
    total, gen = tables["demand and shunts"] @ [1, 1j], case.gen[case.in_service("gen")]
    np.add.at(total, f, u * current)
    np.add.at(total, t, -v[t] * current)
    np.add.at(total, np.searchsorted(bus[:, c.BUS_I], gen[:, c.GEN_BUS]), -gen[:, [c.PG, c.QG]] @ [1, 1j])
    return np.abs(total)


def judge_by_solution(ours: Case, theirs: Case) -> tuple[str, str]:
    """A file that PSS/E has solved tells which of two readings is PSS/E's."""
    mine, other = mismatches(ours), mismatches(theirs)
    if len(mine) != len(other):
        return "DIFFERENT", ""
    better, worse = ((a > ROUNDING_MVA) & (b <= ROUNDING_MVA) for a, b in ((other, mine), (mine, other)))
    verdict = "nearer to PSS/E" if better.any() and not worse.any() else "DIFFERENT"
    return (
        verdict,
        f"its solution balances {better.sum()} buses only in ours, {worse.sum()} only in MATPOWER's",
    )


def compare(ours: Case, theirs: Case) -> list[str]:
    mine, other = network(ours), network(theirs)
    # psse2mpc gives a star point limits of 0.9 and 1.1, which the file does not have.
    own = [ours.label("bus", row) is not None for row in np.argsort(ours.bus[:, c.BUS_I])]
    found = []
    for name, table in mine.items():
        if table.shape != other[name].shape:
            found.append(f"{name}: {len(table)} rows, not {len(other[name])}")
            continue
        differs = ~np.isclose(table, other[name], rtol=1e-9, atol=1e-9).all(axis=1)
        if len(rows := np.flatnonzero(differs & own if name == "voltage limits" else differs)):
            where = [
                ours.label(name, row) if name in ("gen", "branch") else f"{mine['bus'][row, 0]:.0f}"
                for row in rows
            ]
            found.append(f"{name}: {', '.join(where[:12])}{' ...' * (len(rows) > 12)}")
    return found


def check_psse(files: list[Path]) -> Verdicts:
    files = files or sorted([*(OUR_CASES[0].parent / "psse").glob("*.raw"), *MATPOWER.glob("lib/t/*.raw")])
    with tempfile.TemporaryDirectory() as scratch:
        for file, theirs in zip(files, ask_matpower(PSSE2MPC, files, Path(scratch)), strict=True):
            try:
                ours = load(file)
            except CaseError as error:
                yield file.name, "refused", str(error).removeprefix(str(file))
                continue
            if "failure" in theirs:
                yield file.name, "refused by MATPOWER", theirs["failure"]
                continue
            tables = {name: np.atleast_2d(theirs[name]) for name in ("bus", "gen", "branch")}
            converted = Case(base_mva=theirs["baseMVA"], **tables)
            if found := compare(ours, converted):
                verdict, reason = judge_by_solution(ours, converted)
                yield file.name, verdict, "; ".join([*found, reason])
            else:
                yield file.name, "same", ""


def check_egret(files: list[Path]) -> Verdicts:
    from egret.parsers.matpower_parser import create_ModelData

    names = (
        "case14_ieee",
        "case30_ieee__api",
        "case118_ieee__sad",
        "case300_ieee",
        "case500_goc",
        "case1354_pegase",
    )
    with tempfile.TemporaryDirectory() as scratch:
        for file in files or [library.find(f"pglib_opf_{name}").path for name in names]:
            path = Path(scratch) / "egret.json"
            path.write_text(json.dumps(create_ModelData(str(file)).data))
            ours, theirs = load(path), load(file)
            found = compare(ours, theirs)
            angles = np.s_[:, [c.ANGMIN, c.ANGMAX]]
            found += [] if np.allclose(ours.branch[angles], theirs.branch[angles]) else ["angle limits"]
            found += [] if np.allclose(ours.gencost[:, c.COST :], theirs.gencost[:, c.COST :]) else ["costs"]
            yield file.name, "DIFFERENT" if found else "same", "; ".join(found)


def main() -> int:
    checks = {"psse": check_psse, "egret": check_egret}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=checks)
    parser.add_argument("files", nargs="*", type=Path)
    options = parser.parse_args()
    if MATPOWER is None:
        parser.error('needs the matpower package: pip install "strongopf[cases]"')
    logging.disable(logging.WARNING)
    counts: Counter[str] = Counter()
    for name, verdict, detail in checks[options.check]([file.resolve() for file in options.files]):
        counts[verdict] += 1
        print(f"{name:34} {verdict:20}{detail}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return int("DIFFERENT" in counts)


if __name__ == "__main__":
    sys.exit(main())
