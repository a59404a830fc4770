"""One more solve for a grid whose angle limits bind: angles that add up round each cycle."""

from functools import partial

import numpy as np

from strongopf import conic
from strongopf.certify.checker import Checker
from strongopf.certify.steps import Steps
from strongopf.conic import Block, Cone
from strongopf.methods.proving import as_vector, least_after_repair
from strongopf.methods.run import Run
from strongopf.network import inequalities, screening
from strongopf.relax.relaxation import Relaxation, Scatter
from strongopf.relax.rows.cycle_angles import add_cycle_angles

STAGE = "angles"


def add_angles(run: Run, relaxation: Relaxation) -> None:
    """Extend `relaxation` and solve it. What that proves is one step of a format 2 certificate.

    Without angles, a relaxed solution gets round a limit by sending power along a cycle's other side at
    an angle that does not match.
    """
    with run.timing(STAGE):
        checker = Checker(run.network)
        planes = add_cycle_angles(relaxation, checker.root)
        _add_lifted_cuts(relaxation)
    run.solve(relaxation, STAGE, planes, prove=partial(_prove, run, checker, relaxation))


def _add_lifted_cuts(relaxation: Relaxation) -> None:
    """Where limits are this narrow, a lifted cut can bind though the angle is nowhere near its limit."""
    network = relaxation.network
    for name in "lifted_low", "lifted_high":
        form, rhs = inequalities.FAMILIES[name](network)
        rest = np.flatnonzero(np.isfinite(rhs) & relaxation.waiting[screening.ANGLE])
        scale = 1 / np.sqrt(np.abs(network.branches.z[rest]))
        entries = relaxation.lifting.branch_entries(np.arange(len(rest)), rest, form[rest] * scale[:, None])
        block = Block.of("lifted", Cone.NONNEGATIVE, [entries], rhs[rest] * scale)
        relaxation.add_original(block, Scatter(name, rest, len(rhs), scale))


def _prove(run: Run, checker: Checker, relaxation: Relaxation, solution: conic.Solution) -> None:
    vector, with_costs = as_vector(checker, relaxation.multipliers(solution)), solution.status != "infeasible"
    useless, enough = (run.lower_bound, np.inf) if with_costs else (0, 0)
    least = least_after_repair(checker, run.repair, checker.root, vector, with_costs, None, useless, enough)
    if least > useless and (with_costs or not run.dispatch):
        steps = Steps(np.inf, (checker.gathered(vector, with_costs),))
        run.offer_steps(lambda: steps, least if with_costs else np.inf)
