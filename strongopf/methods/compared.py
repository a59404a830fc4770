"""The relaxations that the paper compares. Each reports its own bound, even where the SOCP's is better."""

import numpy as np

from strongopf import conic
from strongopf.methods.paper import socp
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess, find_dispatch
from strongopf.network import screening
from strongopf.relax import weaker
from strongopf.relax.boxes import Boxes
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.angles import Angles
from strongopf.relax.rows.cliques import clique_blocks
from strongopf.relax.rows.qc import add_qc, qc_limits
from strongopf.relax.socp import classic_socp


def silent_opening(run: Run) -> Guess:
    """Like `steps.opening`, but the SOCP only gives a scale and a start: its bound is not offered."""
    with run.stage("start"):
        relaxation = classic_socp(
            run.network, run.graph, watched=np.zeros_like(screening.everything(run.network))
        )
        guess = Guess.relaxed(relaxation, conic.solve(relaxation.program, run.settings))
    return find_dispatch(run, guess) if run.options.dispatch else guess


def mccormick_rect(run: Run, guess: Guess) -> Relaxation:
    """McCormick envelopes on the rectangular formulation."""
    relaxation = weaker.linear_part(run.network, run.graph, guess.estimate)
    weaker.add_mccormick_rectangular(relaxation)
    return relaxation


def mccormick_alt(run: Run, guess: Guess) -> Relaxation:
    """McCormick envelopes on the formulation in (c, s)."""
    relaxation = weaker.linear_part(run.network, run.graph, guess.estimate)
    weaker.add_mccormick_alternative(relaxation)
    return relaxation


def sdp_alt(run: Run, guess: Guess) -> Relaxation:
    """The SDP relaxation of the formulation in (c, s)."""
    relaxation = weaker.linear_part(run.network, run.graph, guess.estimate)
    weaker.add_sdp_alternative(relaxation)
    return relaxation


def socp_rect(run: Run, guess: Guess) -> Relaxation:
    """The 2×2 minors of the SDP's matrix, as semidefinite blocks."""
    relaxation = weaker.linear_part(run.network, run.graph, guess.estimate)
    relaxation.add(
        *clique_blocks(relaxation, list(np.column_stack([run.graph.f, run.graph.t])), guess.point.v)
    )
    return relaxation


def sdp(run: Run, guess: Guess) -> Relaxation:
    """The SDP relaxation, on the cliques of a chordal extension. The SOCP's cones are those of two buses."""
    relaxation, cliques = socp(run, guess), [clique for clique in run.graph.cliques if len(clique) > 2]
    relaxation.add(*clique_blocks(relaxation, cliques, guess.point.v), implied_by_sdp=True)
    return relaxation


def qc(run: Run, guess: Guess) -> Relaxation:
    """The QC relaxation on the case's angle limits. A branch that has none gets those of its current cap."""
    relaxation, limited = socp(run, guess), screening.everything(run.network)[screening.ANGLE]
    boxes = Boxes.implied(run.network, run.graph, np.where(limited, np.inf, relaxation.caps))
    add_qc(Angles(relaxation, boxes))
    relaxation.add(qc_limits(relaxation))
    return relaxation
