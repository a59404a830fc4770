"""The methods of Kocuk, Dey and Sun, "Strong SOCP Relaxations for the Optimal Power Flow Problem"."""

import numpy as np

from strongopf._support.workers import Workers
from strongopf.methods.run import Run
from strongopf.methods.steps import Guess
from strongopf.options import OPTIMAL_GAP_PERCENT
from strongopf.relax.box_tightening import Neighbourhoods, tighten_boxes
from strongopf.relax.boxes import Boxes
from strongopf.relax.cost_boxes import boxes_under_cost
from strongopf.relax.cycle_mccormick import McCormickCycles
from strongopf.relax.cycle_sdp import CycleSDP
from strongopf.relax.loop import cut
from strongopf.relax.relaxation import Relaxation
from strongopf.relax.rows.angles import Angles
from strongopf.relax.rows.arctangent import arctangent_envelopes
from strongopf.relax.socp import classic_socp

#: Tightening over the whole network takes time in the square of its pairs: some seconds for this many.
FEW_PAIRS = 500


def socp(run: Run, guess: Guess) -> Relaxation:
    """The classic SOCP, scaled by what is known of its answer."""
    return classic_socp(run.network, run.graph, guess.estimate, watched=guess.watched)


def ssdp(run: Run, guess: Guess) -> Relaxation:
    """Cuts from the SDP of each cycle."""
    relaxation = socp(run, guess)
    return cut(run, relaxation, [CycleSDP(relaxation, start_workers(run))])


def socpa(run: Run, guess: Guess) -> Relaxation:
    """Arctangent envelopes on tightened boxes."""
    relaxation = socp(run, guess)
    relaxation.add(arctangent_envelopes(Angles(relaxation, _boxes(run, relaxation, start_workers(run)))))
    return relaxation


def s34(run: Run, guess: Guess) -> Relaxation:
    """McCormick cuts from 3- and 4-cycles, on tightened boxes."""
    relaxation, workers = socp(run, guess), start_workers(run)
    boxes = _boxes(run, relaxation, workers)
    return cut(run, relaxation, [_mccormick_cycles(run, relaxation, boxes, workers)])


def s34a(run: Run, guess: Guess) -> Relaxation:
    """Arctangent envelopes, then McCormick cuts from 3- and 4-cycles."""
    relaxation, workers = socp(run, guess), start_workers(run)
    boxes = _boxes(run, relaxation, workers)
    relaxation.add(arctangent_envelopes(Angles(relaxation, boxes)))
    return cut(run, relaxation, [_mccormick_cycles(run, relaxation, boxes, workers)], first="socpa")


def start_workers(run: Run) -> Workers[Neighbourhoods]:
    """The pool for the rest of the solve."""
    shared = Neighbourhoods(run.network, run.graph, run.options.radius, run.options.solver)
    return run.resources.enter_context(Workers(run.options.jobs, shared, run.deadline))


def _boxes(run: Run, relaxation: Relaxation, workers: Workers[Neighbourhoods]) -> Boxes:
    with run.stage("tightening"):
        return tighten_boxes(relaxation, workers)


def _mccormick_cycles(
    run: Run, relaxation: Relaxation, boxes: Boxes, workers: Workers[Neighbourhoods]
) -> McCormickCycles:
    """On a small network whose gap is open, their boxes leave out what costs more than the dispatch."""
    best, graph = run.dispatch, run.graph
    if best and OPTIMAL_GAP_PERCENT < run.gap_percent < np.inf and graph.cycles and len(graph) <= FEW_PAIRS:
        with run.stage("tightening"):
            near, costs = relaxation.lift(best.vm, best.va, best.y), (run.lower_bound, best.cost)
            boxes = boxes_under_cost(relaxation, boxes, near, costs, run.deadline)
    return McCormickCycles(relaxation, boxes, workers, run.options.solver)
