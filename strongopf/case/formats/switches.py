"""The switches of PowerModels' format. A closed one becomes a branch; an open one carries nothing."""

from collections.abc import Sequence

import numpy as np

from strongopf._support.arrays import Bools, Floats, Ints
from strongopf.case import columns as c
from strongopf.case.ignored import Ignored
from strongopf.case.model import Case
from strongopf.errors import CaseError

#: The columns of `mpc.switch`.
SWITCH_COLUMNS = 7
F_BUS, T_BUS, PSW, QSW, STATE, RATING, STATUS = range(SWITCH_COLUMNS)


def is_closed(switch: Floats) -> Bools:
    return np.asarray((switch[:, STATE] != 0) & (switch[:, STATUS] != 0))


def with_switches(case: Case, switch: Floats, names: Sequence[str]) -> Case:
    """`case` with a branch, after its own, for each closed switch. `names` has one for each switch."""
    closed = is_closed(switch)
    unclear = ~np.isin(switch[:, STATE], (0, 1)) | np.isnan(switch[:, STATUS])
    for faulty, cause in (
        (unclear, "needs a state of 1 (closed) or 0 (open), and a status; correct it"),
        ((case.find_buses(switch[:, :2]) < 0).any(axis=1), "is at a bus that is not in the file; correct it"),
        (closed & ~(switch[:, RATING] >= 0), "needs a thermal rating in MVA, or 0 for none"),
    ):
        for row in np.flatnonzero(faulty).tolist():
            raise CaseError(f"{case.source}: {names[row]} {cause}")
    if not closed.any():
        return case
    switch, first = switch[closed], len(case.branch)
    shared = (switch[:, RATING] > 0) & on_a_loop(case.bus_index(switch[:, :2]))
    added = np.zeros((len(switch), case.branch.shape[1]))
    added[:, [c.F_BUS, c.T_BUS]] = switch[:, [F_BUS, T_BUS]]
    added[:, [c.BR_X, c.BR_STATUS, c.ANGMIN, c.ANGMAX]] = c.SWITCH_X, 1, -360, 360
    added[:, c.RATE_A] = np.where(shared, 0, switch[:, RATING])
    labels = [case.label("branch", row) for row in range(first)]
    ignored, notes = case.ignored, case.notes
    if shared.any():
        # Nothing decides how a loop with no impedance shares its flow.
        ignored += (Ignored("ratings of closed switches that form a loop", int(shared.sum()), False),)
        notes += (f"{case.source}: ignored {ignored[-1]}, which strongopf does not model",)
    return case.replace(
        branch=np.vstack([case.branch, added]),
        switches=(*case.switches, *range(first, first + len(switch))),
        labels={**case.labels, "branch": (*labels, *(names[row] for row in np.flatnonzero(closed).tolist()))},
        ignored=ignored,
        notes=notes,
        **{
            name: np.pad(table, ((0, len(switch)), (0, 0)))
            for name in ("branch_shunt", "branch_box")
            if (table := getattr(case, name)) is not None
        },
    )


def on_a_loop(ends: Ints) -> Bools:
    """Which edges lie on a cycle: those outside a spanning forest, and its paths between their ends."""
    touching: dict[int, list[tuple[int, int]]] = {}
    for edge, (f, t) in enumerate(ends.tolist()):
        touching.setdefault(f, []).append((edge, t))
        touching.setdefault(t, []).append((edge, f))
    above: dict[int, tuple[int, int, int]] = {}  # for each bus: its depth, and the edge and bus above it
    for root in touching:
        queue = [] if root in above else [root]
        above.setdefault(root, (0, -1, root))
        for bus in queue:
            for edge, other in touching[bus]:
                if other not in above:
                    above[other] = above[bus][0] + 1, edge, bus
                    queue.append(other)
    looped = ~np.isin(np.arange(len(ends)), [edge for _, edge, _ in above.values()])
    for f, t in ends[looped].tolist():
        while f != t:
            f, t = (f, t) if above[f][0] >= above[t][0] else (t, f)
            looped[above[f][1]], f = True, above[f][2]
    return looped
