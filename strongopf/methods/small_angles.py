"""One more solve for a grid whose angle limits bind: angles that add up round each cycle."""

import numpy as np

from strongopf.conic import Block, Cone
from strongopf.methods.run import Run
from strongopf.network import inequalities, screening
from strongopf.relax.bounds.region import Region
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.cycle_angles import add_cycle_angles


def add_angles(run: Run, relaxation: Relaxation) -> None:
    """Extend `relaxation` and solve it.

    Without angles, a relaxed solution gets round a limit by sending power along a cycle's other side at
    an angle that does not match. The certificate cannot carry the new bound, and keeps the one before.
    """
    angles = add_cycle_angles(relaxation, Region.of(run.network, run.graph))
    # Where limits are this narrow, a lifted cut can bind though the angle is nowhere near its limit.
    for upper in False, True:
        form, rhs = inequalities.lifted(run.network, upper)
        rest = np.flatnonzero(np.isfinite(rhs) & relaxation.waiting[screening.ANGLE])
        scale = 1 / np.sqrt(np.abs(run.network.branches.z[rest]))
        entries = relaxation.lifting.branch_entries(np.arange(len(rest)), rest, form[rest] * scale[:, None])
        relaxation.add(Block.of("lifted", Cone.NONNEGATIVE, [entries], rhs[rest] * scale))
    run.solve(relaxation, "angles", cuts=len(angles.planes))
