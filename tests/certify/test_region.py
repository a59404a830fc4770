"""Regions keep their feasible points, and every row and step holds at them."""

from fractions import Fraction

import numpy as np
import pytest
from networks import assert_satisfies, random_network, some_features, wound_ring

from strongopf.certify.checker import Checker, end_from
from strongopf.certify.neighbourhood import neighbourhood
from strongopf.certify.region import OUT, PLANE_ANGLES, PLANES, ROWS
from strongopf.certify.repair import Repair
from strongopf.methods.proving import least_after_repair
from strongopf.network import FLOW_LIMITS, forms
from strongopf.network.dispatch import Point
from strongopf.relax.rows.cycle_angles import add_cycle_angles
from strongopf.relax.socp import classic_socp


def setting(seed, width=np.inf):
    """A region round a feasible point. A third of its ends pass through the point."""
    features, tight = some_features(seed), seed % 2 == 1
    sample = random_network(seed, 4 + seed % 5, features, FLOW_LIMITS[seed % 4], tight)
    sample = wound_ring(seed) if seed % 8 == 7 else sample
    checker, random = Checker(sample.network), np.random.default_rng(seed)
    quantities = Point(sample.vm, sample.va, sample.y).quantities(sample.network)
    values = np.append(sample.vm**2, np.einsum("kij,ij->ki", checker.root.flow_forms, quantities))
    room = np.maximum(random.uniform(-0.5, 1, (2, len(values))), 1e-12) * width
    return sample, checker, checker.root.within(values + OUT * room), quantities, values


@pytest.mark.parametrize("width", [np.inf, 3, 0.3, 0.01])
@pytest.mark.parametrize("seed", range(16))
def test_every_row_holds_at_a_feasible_point_of_the_region(seed, width):
    sample, _, region, quantities, values = setting(seed, width)
    branches, (low, high) = sample.network.branches, np.hstack(region.box[:3])
    assert not region.empty and (low - 1e-9 <= values).all() and (values <= high + 1e-9).all()
    angle = sample.va[branches.f] - sample.va[branches.t]
    left = np.einsum("kij,ij->ki", region.rows.form, quantities)
    left[-len(PLANES) :] += np.outer(PLANE_ANGLES, angle)
    assert (left <= region.rows.rhs + 1e-8).all()


def test_every_family_is_put_to_that_test():
    present = sum(np.isfinite(setting(seed, 0.3)[2].rows.rhs).sum(axis=1) for seed in range(16))
    assert len(present) == len(ROWS) and present.min() > 20


@pytest.mark.parametrize("seed", range(4))
def test_the_envelopes_close_in_with_the_square_of_the_width(seed):
    def slack(width):
        _, _, region, quantities, _ = setting(seed, width)
        rows = [k for k, name in enumerate(ROWS) if name.startswith("envelope")]
        return (
            (region.rows.rhs - np.einsum("kij,ij->ki", region.rows.form, quantities))[rows].min(axis=0).sum()
        )

    assert 0 < slack(1e-3) < slack(1e-2) / 50


@pytest.mark.parametrize("seed", range(16))
def test_no_multipliers_prove_more_than_a_feasible_point_has(seed):
    sample, checker, region, _, values = setting(seed, 0.05)
    random, repair, finite = np.random.default_rng(seed), Repair(sample.network), 0
    for trial in range(8):
        vector = random.normal(size=len(checker.keys)) * (random.random(len(checker.keys)) < 0.5**trial)
        place, weight, with_costs = int(random.integers(len(values))), random.normal(), trial % 2 == 1
        least = least_after_repair(checker, repair, region, vector, with_costs, (place, weight))
        assert least <= sample.cost * with_costs + weight * values[place]
        finite += np.isfinite(least)
    assert finite


@pytest.mark.parametrize("seed", range(12))
def test_the_terms_of_a_step_add_nothing_positive_at_a_feasible_point(seed):
    """One multiplier at a time, so that no other row's slack can hide a wrong one."""
    _, checker, region, quantities, values = setting(seed, 0.05)
    buses, first = checker.network.buses, checker.parts["circulation"].start
    for k in (
        *range(checker.parts["voltage"].start, checker.parts["voltage"].stop),
        *range(first, len(checker.keys), 3),
    ):
        vector = np.zeros(len(checker.keys))
        vector[k] = (-1) ** (k // 2)
        plain, extra = checker.terms(region, vector, None)
        on_w = plain["voltage"]
        own = on_w @ values[: len(buses)] - np.maximum(on_w * buses.vmin**2, on_w * buses.vmax**2).sum()
        assert own + forms.evaluate(extra.form, quantities).sum() + extra.constant <= 1e-8


@pytest.mark.parametrize("width", [np.inf, 0.01])
@pytest.mark.parametrize("seed", range(16))
def test_a_neighbourhood_allows_every_feasible_point(seed, width):
    sample, _, region, quantities, _ = setting(seed, width)
    buses = np.flatnonzero(np.random.default_rng(seed).random(len(sample.vm)) < 0.7)
    part, vm, va = neighbourhood(region, buses).whole, sample.vm[buses], sample.va[buses]
    power = part.buses.load + np.conj(part.buses.shunt) * vm**2
    quantities = Point(vm, va, sample.y).quantities(part)
    for bus, form in zip((part.branches.f, part.branches.t), forms.end_powers(part.branches), strict=True):
        np.add.at(power, bus, forms.evaluate(form, quantities))
    needed = np.append(power.real, power.imag)
    assert (part.controls.lower - 1e-8 <= needed).all() and (needed <= part.controls.upper + 1e-8).all()


@pytest.mark.parametrize("seed", range(8))
def test_the_angles_of_a_feasible_point_meet_the_planes_and_cycles(seed):
    sample, checker, *_ = setting(seed)
    relaxation = classic_socp(sample.network)
    add_cycle_angles(relaxation, checker.root)
    assert_satisfies(relaxation.program, relaxation.lift(sample.vm, sample.va, sample.y))


def test_an_end_is_rounded_down():
    random = np.random.default_rng(0)
    for cutoff, gain, weight in (10 ** random.uniform(-8, 8, (500, 3))).tolist():
        least = cutoff + gain * random.choice([-1, 1])
        assert Fraction(end_from(least, cutoff, weight)) <= (Fraction(least) - Fraction(cutoff)) / Fraction(
            weight
        )
    assert end_from(1e300, 0, 1e-300) == end_from(1, 0, 0) == end_from(1, np.inf, 1) == -np.inf
