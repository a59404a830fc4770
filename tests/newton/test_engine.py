"""The compiled engine alone: its values, its slopes, and its steps at each rank and on each path."""

from functools import partial

import numpy as np
import pytest
from networks import FEATURES, random_network, some_features

from strongopf._kernels.interior import MOST_RANK, Engine
from strongopf.network import FLOW_LIMITS
from strongopf.network.dispatch import Point
from strongopf.newton import engine
from strongopf.newton.engine import Settings, Stepper
from strongopf.newton.layout import Layout
from strongopf.newton.low_rank import SETTINGS, Ascent, Factor
from strongopf.newton.problem import Problem
from strongopf.newton.rank_one import Descent

RANKS = range(1, MOST_RANK + 1)


@pytest.fixture(params=["vector", "portable"])
def path(request, monkeypatch):
    monkeypatch.setattr(engine, "Engine", partial(Engine, vector=request.param == "vector"))


def stepper_at(sample, rank, jobs=1):
    """At the planted point. Above rank 1, V is that point times a random row of length 1."""
    layout = Layout.of(sample.network)
    problem = Problem(sample.network, layout, price=2000, relaxed=rank > 1)
    if rank == 1:
        x = layout.by_node(np.column_stack([sample.vm, sample.va]), np.array([1.0, 0.0]))
    else:
        row = np.random.default_rng(rank).normal(size=2 * rank).view(complex)
        x = layout.by_node(np.outer(sample.v, row / np.linalg.norm(row)), np.eye(rank)[0]).view(float)
    return Stepper(problem, x, problem.controls(sample.y), SETTINGS if rank > 1 else Settings(), jobs)


def after_steps(sample, rank, count=4, jobs=1):
    stepper = stepper_at(sample, rank, jobs)
    stepper.at.x += np.random.default_rng(0).normal(0, 1e-3, stepper.at.x.shape)
    stepper.engine.measure()
    stepper.start_cold(0.1)
    assert all(stepper.advance() for _ in range(count))
    return np.concatenate([stepper.at.x.ravel(), stepper.at.y, stepper.at.price])


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
@pytest.mark.parametrize("rank", RANKS)
def test_every_equation_and_row_holds_at_feasible_points(path, rank, flow_limit):
    for seed in range(4):
        sample = random_network(seed, 9, some_features(seed), flow_limit, tight=True)
        stepper = stepper_at(sample, rank)
        limits = stepper.engine.limits()
        assert limits.max() < 1e-7
        stepper.at.slack[:] = -limits
        stepper.engine.measure()
        now = stepper.engine.progress
        assert now["mismatch"] < 1e-7
        assert now["cost"] * 2000 + sample.network.controls.constant == pytest.approx(sample.cost)


@pytest.mark.parametrize("rank", RANKS)
def test_slopes_match_finite_differences(path, rank):
    stepper = stepper_at(random_network(rank, 9, set(FEATURES) - {"stiff_branches"}), rank)
    at, random = stepper.at, np.random.default_rng(0)
    at.x += random.normal(0, 0.05, at.x.shape)
    at.price[:], at.z[:] = random.normal(size=len(at.price)), random.random(len(at.z))
    stepper.engine.measure()
    for variables, slope in zip((at.x, at.y), stepper.engine.slopes(), strict=True):
        step, values = random.normal(0, 1e-6, variables.shape), []
        for share in 1, -2, 1:
            variables += share * step
            stepper.engine.measure()
            values.append(stepper.engine.progress["value"])
        assert (values[0] - values[1]) / 2 == pytest.approx(np.sum(slope * step), rel=1e-5)


@pytest.mark.parametrize("rank", RANKS)
def test_the_portable_path_takes_the_same_steps(rank, monkeypatch):
    sample = random_network(5, 60, ["piecewise_costs", "dc_lines", "islands"])
    vector = after_steps(sample, rank)
    monkeypatch.setattr(engine, "Engine", partial(Engine, vector=False))
    np.testing.assert_allclose(after_steps(sample, rank), vector, atol=1e-5)


@pytest.mark.parametrize("rank", RANKS)
def test_threads_change_no_bit(rank, monkeypatch):
    monkeypatch.setattr(engine, "THREADS_FROM", 0)
    sample = random_network(6, 120)
    assert set(sample.network.tree.threads(3)) == {-1, 0, 1, 2}
    np.testing.assert_array_equal(after_steps(sample, rank, jobs=3), after_steps(sample, rank))


@pytest.mark.parametrize("seed", range(4))
def test_each_rank_converges_to_the_same_relaxation(path, seed):
    network = random_network(seed, 12, some_features(seed)).network
    layout = Layout.of(network)
    dispatch = Descent(network, layout).run(Point.idle(network))
    assert dispatch.converged
    ascent, values = (
        Ascent(network, layout, Factor.near(network, dispatch, dispatch.multipliers(network))),
        [],
    )
    while True:
        assert all(ascent.advance(1e-6 * dispatch.cost) for _ in range(30))
        values.append(ascent.value)
        if not ascent.raise_rank(1e-3 * dispatch.cost):
            break
    assert len(values) == MOST_RANK - 1
    assert values == pytest.approx([values[-1]] * len(values), rel=1e-4)
    assert 0.99 * dispatch.cost < values[-1] < dispatch.cost


def test_a_step_from_nonsense_is_refused_and_moves_nothing():
    stepper = stepper_at(random_network(0), 2)
    stepper.at.price[3] = np.nan
    stepper.engine.measure()
    before = stepper.at.x.copy()
    assert not stepper.advance()
    np.testing.assert_array_equal(stepper.at.x, before)


@pytest.mark.parametrize("name", ["subject", "limit", "flow"])
def test_arrays_that_do_not_fit_never_reach_the_kernels(name):
    stepper = stepper_at(random_network(0), 1)
    problem = stepper.problem
    setattr(problem, name, problem.subject + 10_000 if name == "subject" else getattr(problem, name)[1:])
    with pytest.raises(ValueError, match="expected"):
        Stepper(problem, stepper.at.x, stepper.at.y, stepper.settings)
