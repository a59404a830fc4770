"""Close the gap on demand: ever dearer steps, each taken only while the gap is above the one asked for."""

import numpy as np

from strongopf.methods.ladder.search import BranchAndBound
from strongopf.methods.ladder.starts import other_starts
from strongopf.methods.run import Run
from strongopf.methods.semidefinite import relax
from strongopf.newton.low_rank import Factor


def climb(run: Run) -> None:
    """Take up a run where its recipe left it."""
    if run.closed or run.lower_bound == np.inf:
        return
    local = run.dispatch if run.dispatch and run.dispatch.converged else None
    if run.factor is None:
        relax(run, local)
    if run.factor is not None:
        other_starts(run, run.factor.point(run.network))
    if not run.closed and len(run.network.branches):  # with none, there is nothing to tighten
        BranchAndBound(run, run.factor or Factor.cold(run.network)).finish()
