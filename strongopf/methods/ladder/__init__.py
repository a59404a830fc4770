"""Close the gap on demand: ever dearer steps, each taken only while the gap is above the one asked for."""

from dataclasses import replace

import numpy as np

from strongopf.methods.ladder.chordal import chosen_triangles
from strongopf.methods.ladder.node import Model
from strongopf.methods.ladder.search import Search
from strongopf.methods.ladder.starts import other_starts
from strongopf.methods.run import Run
from strongopf.methods.semidefinite import relax
from strongopf.methods.steps import Guess


def climb(run: Run) -> None:
    """Take up a run where its recipe left it."""
    if run.closed or run.lower_bound == np.inf:
        return
    local = run.dispatch if run.dispatch and run.dispatch.converged else None
    if run.factor is None:
        relax(run, local)
    if run.factor is not None:
        other_starts(run, run.factor.point(run.network))
    if not run.closed:
        guess = Guess.best(run)
        prices = run.dispatch.prices if run.dispatch else np.zeros(2 * len(run.network.buses))
        model = Model(guess.estimate, guess.point, prices, run.graph.triangles)
        Search(run, replace(model, triangles=chosen_triangles(run, model))).finish()
