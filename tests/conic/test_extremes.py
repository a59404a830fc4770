"""The stepper's minima against a general solver's."""

import time

import numpy as np
import pytest
from networks import random_network
from scipy import sparse

from strongopf import conic
from strongopf.conic.extremes import Extremes
from strongopf.relax.socp import classic_socp


def problem(seed):
    sample = random_network(seed, 8)
    relaxation = classic_socp(sample.network, strengthened=True)
    program = relaxation.program
    columns = np.concatenate([program.variables[name][:5] for name in ("w", "p", "q")])
    objectives = sparse.eye_array(len(program), format="csr")[columns]
    return program, relaxation.lift(sample.vm, sample.va, sample.y), objectives, program.lower[columns]


@pytest.mark.parametrize("seed", range(3))
def test_each_bound_is_true_and_most_are_close(seed):
    program, point, objectives, known = problem(seed)
    found = Extremes(program, point).lower_bounds(objectives, known)
    least = np.array([cost @ conic.solve(program.with_cost(cost)).x for cost in objectives.toarray()])
    assert (known <= found).all() and (found <= least + 1e-5).all()
    assert np.sum(least - found) < 0.1 * np.sum(least - known)


def test_past_the_deadline_the_known_bounds_come_back():
    program, point, objectives, known = problem(0)
    assert (Extremes(program, point, time.monotonic()).lower_bounds(objectives, known) == known).all()


def test_a_set_with_no_interior_is_still_tightened():
    program, point, objectives, known = problem(0)
    column = program.variables["w"][-1]
    pinned = conic.Entries([0, 1], column, [1, -1])
    program.add(conic.Block.of("pin", conic.Cone.NONNEGATIVE, [pinned], [point[column], -point[column]]))
    found = Extremes(program, point).lower_bounds(objectives, known)
    assert (found <= objectives @ point).all() and np.sum(found - known) > 0.3 * np.sum(
        objectives @ point - known
    )
