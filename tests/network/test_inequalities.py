"""Every implied inequality and range holds at feasible points, many of which lie on their limits."""

from dataclasses import replace

import numpy as np
import pytest
from networks import random_network, some_features

from strongopf import Case
from strongopf.network import FLOW_LIMITS, build_network, forms
from strongopf.network.inequalities import FAMILIES
from strongopf.network.ranges import control_ranges, current_caps


def quantities(network, v):
    branches = network.branches
    return forms.quantities(branches.tau, branches.z, v[branches.f], v[branches.t])


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_inequalities_caps_and_ranges_hold_at_feasible_points(flow_limit):
    closest = dict.fromkeys(FAMILIES, np.inf)
    for seed in range(60):
        sample = random_network(seed, 2 + seed % 11, some_features(seed), flow_limit, tight=True)
        network, values = sample.network, quantities(sample.network, sample.v)
        for name, family in FAMILIES.items():
            form, rhs = family(network)
            closest[name] = min(closest[name], (rhs - forms.evaluate(form, values)).min())
        caps = current_caps(network)
        assert np.isfinite(caps).all() and (values[:, forms.L] <= caps**2 * (1 + 1e-9)).all()
        lower, upper = control_ranges(network, caps)
        assert (lower <= sample.y + 1e-12).all() and (sample.y <= upper + 1e-12).all()
    # Each family is valid, and as tight as it can be: some point meets it with equality.
    for name, room in closest.items():
        if flow_limit == "real" and name.startswith("rating"):
            assert room == np.inf
        else:
            assert abs(room) < 1e-9, name


@pytest.mark.parametrize("name", ["angle_min", "angle_max", "lifted_low", "lifted_high"])
def test_angle_cuts_hold_all_over_the_box(name):
    random, count = np.random.default_rng(0), 4000
    bus = np.arange(2 * count)
    low, span = random.uniform(-200, 150, count), random.choice([1, 30, 120, 180, 200], count)
    vmin = random.uniform(0.5, 1, 2 * count)
    vmax = vmin + random.uniform(0, 0.5, 2 * count)
    case = Case.from_arrays(
        **{"pd_mw": 0 * bus, "vmin_pu": vmin, "vmax_pu": vmax, "gen_bus": [1], "pmax_mw": [1]},
        **{"from_bus": bus[:count], "to_bus": bus[count:], "x_pu": random.uniform(0.01, 1, count)},
        **{"shift_deg": random.uniform(-90, 90, count), "angmin_deg": low, "angmax_deg": low + span},
    )
    network = build_network(case, objective="losses")
    at = random.uniform(-0.5, 1.5, 3 * count).clip(0, 1)  # half of the draws lie on a face
    va = np.radians(np.append(low + span * at[:count], 0 * low))
    form, rhs = FAMILIES[name](network)
    values = quantities(network, (vmin + (vmax - vmin) * at[count:]) * np.exp(1j * va))
    assert (forms.evaluate(form, values) <= rhs + 1e-12).all()
    assert np.isfinite(rhs[span < 180]).all() and np.isinf(rhs[span > 180]).all()


def test_kirchhoff_caps_a_spur_by_its_load():
    arrays = {"pd_mw": [0, 0, 40], "qd_mvar": [0, 0, 30], "gen_bus": [0], "pmax_mw": [np.inf]}
    network = build_network(
        Case.from_arrays(**arrays, from_bus=[0, 1], to_bus=[1, 2], x_pu=[0.01, 0.01]), objective="losses"
    )
    np.testing.assert_allclose(current_caps(network), 0.5 / 0.9, rtol=1e-6)


def test_unlimited_twins_get_a_range_only_if_they_are_interchangeable():
    arrays = {"pd_mw": [0, 50], "gen_bus": [0, 0], "pmax_mw": [99, 99], "cost_per_mwh": [1, 2]}
    network = build_network(Case.from_arrays(**arrays, from_bus=[0], to_bus=[1], x_pu=[0.1]))
    assert np.isfinite(control_ranges(network, current_caps(network))).all()
    # With a price on reactive power, one can sell to the other without end.
    priced = replace(network, controls=replace(network.controls, linear=np.array([1.0, 2, 1, 2])))
    lower, upper = control_ranges(priced, current_caps(priced))
    assert np.isinf(lower[2:]).all() and np.isinf(upper[2:]).all()
