"""Every row of the paper's relaxations holds at feasible points."""

from dataclasses import replace

import numpy as np
import pytest
from networks import assert_satisfies, random_network, some_features

from strongopf import conic
from strongopf._support.workers import Workers
from strongopf.methods import METHODS
from strongopf.methods.catalogue import RELAXATIONS
from strongopf.methods.compared import silent_opening
from strongopf.methods.run import Run
from strongopf.network import FLOW_LIMITS, screening
from strongopf.network.graph import Graph
from strongopf.options import Options
from strongopf.relax import cycle_mccormick, cycle_sdp
from strongopf.relax.box_tightening import Neighbourhoods, tighten_boxes
from strongopf.relax.boxes import Boxes, sector_box
from strongopf.relax.cost_boxes import boxes_under_cost
from strongopf.relax.rows.angles import Angles, unwound
from strongopf.relax.rows.arctangent import PLANES, _farthest
from strongopf.relax.socp import classic_socp

OWN_ROWS = {"ssdp": {"cycle_sdp"}, "s34": {"cycle_mccormick"}, "socpa": {"arctangent"}, "sdp": {"clique"}}


@pytest.mark.parametrize("name", RELAXATIONS)
def test_rows_and_boxes_hold_at_a_feasible_point(name):
    seen = set()
    for seed in range(4):
        sample = random_network(seed, 7, some_features(seed), FLOW_LIMITS[seed], tight=seed % 2 == 1)
        run = Run(sample.network, Options(dispatch=False, rounds=2))
        guess = replace(silent_opening(run), watched=screening.everything(sample.network))
        relaxation = RELAXATIONS[name].build(run, guess)
        assert_satisfies(relaxation.program, relaxation.lift(sample.vm, sample.va, sample.y))
        run.solve(relaxation, name)
        assert run.lower_bound <= sample.cost
        assert run.lower_bound > -np.inf or "infinite_limits" in some_features(seed)
        seen |= {block.name for block in relaxation.program.blocks}
    assert OWN_ROWS.get(name, set()) <= seen


@pytest.mark.parametrize("seed", range(4))
def test_sdp_cuts_hold_at_any_voltages_and_cut_the_point_off(seed):
    sample = random_network(seed, 9, ["large_shifts", "stiff_branches"][: seed % 3])
    relaxation, random = classic_socp(sample.network), np.random.default_rng(seed)
    solution = conic.solve(relaxation.program)
    separate = cycle_sdp.CycleSDP(relaxation, Workers(1, None))
    cuts = separate(solution)
    assert len(cuts) and (cuts.slack(solution.x) < 0).all()
    for spread in np.repeat([1e-3, 0.05, 3], 30):
        vm, va = (
            sample.vm * np.exp(spread * random.normal(size=9) / 5),
            sample.va + spread * random.normal(size=9),
        )
        assert cuts.slack(relaxation.lift(vm, va, sample.y)).min() >= -1e-9
    assert not len(separate(replace(solution, x=relaxation.lift(sample.vm, sample.va, sample.y))))


def test_a_poor_answer_from_scs_is_shifted_until_it_is_valid(monkeypatch):
    random, sigma = np.random.default_rng(0), np.full(5, 0.1)
    monkeypatch.setattr(cycle_sdp, "_solve", lambda *_: random.normal(size=15))
    alpha = cycle_sdp._separate(None, (sigma, -np.eye(15)[:5].sum(axis=0)))
    assert 0 <= np.linalg.eigvalsh(np.tensordot(alpha, cycle_sdp._matrices(sigma), 1))[0] < 1e-8


@pytest.mark.parametrize("piece", [3, 4])
@pytest.mark.parametrize("n", range(4, 10))
def test_the_decompositions_are_identities(n, piece):
    random, pattern = np.random.default_rng(n), cycle_mccormick._pattern(n, piece)
    v = random.normal(size=n) + 1j * random.normal(size=n)
    sides, chords = v * np.roll(v, -1).conj(), v[0] * v[pattern.chords].conj()

    def residuals(sides):
        x = np.concatenate([np.abs(v) ** 2, sides.real, sides.imag, chords.real, chords.imag])
        return np.abs(np.bincount(pattern.equation, pattern.sign * x[pattern.first] * x[pattern.second]))

    assert residuals(sides).max() < 1e-12
    assert all(residuals(sides * np.exp(1j * turn)).max() > 1e-3 for turn in np.eye(n))


@pytest.mark.parametrize("seed", range(6))
def test_mccormick_cuts_hold_across_their_boxes(seed):
    """Narrow boxes round voltages with phase shifts, tried at their corners."""
    sample, random = random_network(seed, 9, ["large_shifts"][: seed % 2]), np.random.default_rng(seed)
    network, graph = sample.network, Graph.of(sample.network)
    across = sample.va[network.branches.f] - sample.va[network.branches.t]
    network = replace(
        network, branches=replace(network.branches, angle_min=across - 0.04, angle_max=across + 0.04)
    )
    relaxation = classic_socp(network, graph)
    separate = cycle_mccormick.McCormickCycles(relaxation, Boxes.implied(network, graph), Workers(1, None))
    solution = conic.solve(relaxation.program)
    cuts = separate(solution)
    assert len(cuts) and (cuts.slack(solution.x) < 0).all()
    for _ in range(100):
        vm = np.where(random.random(9) < 0.5, network.buses.vmin, network.buses.vmax)
        point = relaxation.lift(vm, sample.va + random.choice([-0.02, 0.02], 9), sample.y)
        assert cuts.slack(point).min() >= -1e-10
    assert not len(separate(replace(solution, x=point)))


@pytest.mark.parametrize("side", {plane[2] for plane in PLANES})
def test_planes_touch_the_arctangent_and_never_cross_it(side):
    random = np.random.default_rng(0)
    c, s = (
        np.sort(random.uniform(0.05, 1.2, (2, 40)), axis=0),
        np.sort(random.uniform(-1, 1, (2, 40)), axis=0),
    )
    alpha, beta = random.uniform(-1, 1, 40), random.uniform(0.2, 2, 40)
    at_c, at_s = np.linspace(*c, 150)[:, None], np.linspace(*s, 150)
    sampled = (side * (np.arctan(at_s / at_c) - alpha * at_c - beta * at_s)).max(axis=(0, 1))
    excess = _farthest(c, s, alpha, beta, side) - sampled
    assert excess.min() >= 0 and excess.max() < 1e-3


def test_sector_boxes_are_the_least_that_hold():
    random = np.random.default_rng(0)
    magnitude, angle = (
        np.sort(random.uniform(0, 2, (2, 50)), axis=0),
        np.sort(random.uniform(-7, 7, (2, 50)), axis=0),
    )
    points = magnitude[:, None] * np.exp(1j * np.linspace(*angle, 2000))
    for (low, high), part in zip(sector_box(magnitude, angle), (points.real, points.imag), strict=True):
        room = np.array([part.min(axis=(0, 1)) - low, high - part.max(axis=(0, 1))])
        assert room.min() >= 0 and room.max() < 1e-4


def ring(n):
    bus = np.arange(n)
    return Graph(n, bus, np.roll(bus, -1), np.ones(n), bus, bus)


@pytest.mark.parametrize(("reach", "pinned", "kept"), [(0.7, 0, 8), (0.8, 0, 7), (0.8, 7, 7), (0.8, 8, 8)])
def test_a_ring_keeps_its_angles_only_if_it_cannot_wind(reach, pinned, kept):
    assert unwound(ring(8), np.full(8, reach), np.arange(8) < pinned).sum() == kept


def test_voltages_that_wind_round_a_ring_are_not_cut_off():
    sample = random_network(0, 8)
    relaxation = classic_socp(sample.network)
    graph, va = relaxation.graph, np.arange(8) * np.pi / 4
    angle = np.angle(np.exp(1j * (va[graph.f] - va[graph.t])))
    boxes = replace(
        Boxes.implied(sample.network, graph),
        angle=angle + np.array([[-0.1], [0.1]]),
        shift=np.zeros(len(graph)),
        pinned=np.zeros(len(graph), bool),
    )
    assert len(Angles(relaxation, boxes).pairs) >= 7
    limits = relaxation.program.blocks[-1]
    assert limits.name == "theta_range" and limits.slack(relaxation.lift(sample.vm, va, sample.y)).min() > 0


def test_boxes_narrow_with_the_radius_and_hold_the_point():
    sample = random_network(5, 12, ["large_shifts"])
    relaxation = classic_socp(sample.network)
    graph, widths = relaxation.graph, []
    for radius in 0, 2:
        boxes = tighten_boxes(relaxation, Workers(1, Neighbourhoods(sample.network, graph, radius)))
        product = sample.v[graph.f] * sample.v[graph.t].conj() * np.exp(-1j * boxes.shift)
        for (low, high), value in (
            (boxes.c, product.real),
            (boxes.s, product.imag),
            (boxes.angle, np.angle(product)),
        ):
            assert (low <= value).all() and (value <= high).all()
        widths.append(np.diff(boxes.s, axis=0).sum())
    assert (
        widths[1] < widths[0] < np.diff(Boxes.implied(sample.network, graph, relaxation.caps).s, axis=0).sum()
    )


@pytest.mark.parametrize("seed", range(4))
def test_boxes_under_a_cost_are_narrower_and_hold_the_points_that_cost_no_more(seed):
    sample = random_network(seed, 8, set(some_features(seed)) - {"infinite_limits"})
    run = Run(sample.network, Options())
    METHODS["socp"](run)
    relaxation, graph = classic_socp(sample.network), run.graph
    wide, near = Boxes.implied(sample.network, graph), relaxation.lift(sample.vm, sample.va, sample.y)
    boxes = boxes_under_cost(relaxation, wide, near, (run.lower_bound, sample.cost))
    for v in sample.v, run.dispatch.v:
        product = v[graph.f] * v[graph.t].conj() * np.exp(-1j * boxes.shift)
        for (low, high), value in (boxes.c, product.real), (boxes.s, product.imag):
            assert (low <= value + 1e-6).all() and (value <= high + 1e-6).all()
    assert np.diff(boxes.s, axis=0).sum() < 0.5 * np.diff(wide.s, axis=0).sum()
