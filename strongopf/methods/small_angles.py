"""One more solve for a grid whose angle limits bind: angles that add up round each cycle."""

import numpy as np

from strongopf.conic import Block, Cone, Solution
from strongopf.methods.run import Run
from strongopf.network import inequalities, watch
from strongopf.relax.cycle_angles import add_cycle_angles
from strongopf.relax.region import Region
from strongopf.relax.relaxation import Relaxation

#: A smaller gap than this, in percent, is not worth a second solve unasked.
SMALLEST_GAP = 0.02
#: Angle limits bind if one more radian on each would save this share of the bound. Idle ones save 1e-6.
BINDING = 1e-3
ANGLE_ROWS = "angle_min", "angle_max", "lifted_low", "lifted_high"


def small_angles(run: Run, relaxation: Relaxation, solution: Solution) -> None:
    """If the gap is open and `solution` leans on angle limits, extend `relaxation` and solve it again.

    Without angles, a relaxed solution gets round a limit by sending power along a cycle's other side at
    an angle that does not match. The certificate cannot carry the new bound, and keeps the one before.
    """
    if solution.status != "solved" or run.closed or run.gap_percent < SMALLEST_GAP:
        return
    multipliers = relaxation.multipliers(solution)
    if sum(np.sum(multipliers.get(name, 0)) for name in ANGLE_ROWS) <= BINDING * abs(run.lower_bound):
        return
    angles = add_cycle_angles(relaxation, Region.of(run.network, run.graph))
    # Where limits are this narrow, a lifted cut can bind though the angle is nowhere near its limit.
    for upper in False, True:
        form, rhs = inequalities.lifted(run.network, upper)
        rest = np.flatnonzero(np.isfinite(rhs) & relaxation.waiting[watch.ANGLE])
        scale = 1 / np.sqrt(np.abs(run.network.branches.z[rest]))
        entries = relaxation.lifting.branch_entries(np.arange(len(rest)), rest, form[rest] * scale[:, None])
        relaxation.add(Block.of("lifted", Cone.NONNEGATIVE, [entries], rhs[rest] * scale))
    run.solve(relaxation, "angles", cuts=len(angles.planes))
