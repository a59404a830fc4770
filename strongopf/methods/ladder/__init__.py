"""Close the gap on demand: ever dearer steps, each taken only while the gap is above the one asked for."""

import numpy as np

from strongopf.local.dispatch import Point
from strongopf.methods.ladder.cones import Cones
from strongopf.methods.ladder.node import Model
from strongopf.methods.ladder.search import Search
from strongopf.methods.ladder.starts import other_starts
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess

#: The search carries the chordal triangles only if they left at most this share of the gap: they make
#: each of its solves several times dearer.
CHORDAL_PAYS = 0.6


def climb(run: Run) -> None:
    """Take up a run where its recipe left it."""
    if run.closed or run.lower_bound == np.inf:
        return
    cones = Cones(run, _guess(run))
    cones.toward_prices()
    other_starts(run, Guess.relaxed(cones.relaxation, cones.solution).point)
    cones.new_references()
    before = run.certified_bound
    cones.chordal_triangles()
    triangles = [run.graph.triangles]
    if run.dispatch and run.dispatch.cost - run.certified_bound < CHORDAL_PAYS * (run.dispatch.cost - before):
        triangles += cones.extension
    cones.cliques()
    cones.toward_prices()
    if not run.closed:
        guess = _guess(run)
        prices = run.dispatch.prices if run.dispatch else np.zeros(2 * len(run.network.buses))
        Search(run, Model(guess.estimate, guess.point, prices, np.vstack(triangles))).finish()


def _guess(run: Run) -> Guess:
    if run.dispatch:
        return Guess.of(run.network, run.dispatch)
    return Guess.at(run.network, Point.flat(run.network), np.ones(1))
