from dataclasses import replace

import numpy as np
import pytest
from networks import FEATURES, random_network, some_features

from strongopf.network import FLOW_LIMITS, forms, screening
from strongopf.network.equations import branch_powers, limited_flows, max_violation


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_the_equations_agree_with_matpowers_admittances(flow_limit):
    for seed in range(12):
        sample = random_network(seed, 1 + seed, some_features(seed), flow_limit, tight=True)
        assert max_violation(sample.network, sample.vm, sample.va, sample.y) < 1e-10


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
@pytest.mark.parametrize(
    ("part", "name", "shift"),
    [
        ("buses", "load", 1),
        ("buses", "load", 1j),
        ("buses", "vmin", 1),
        ("buses", "vmax", -1),
        ("buses", "va", 1),
        ("branches", "rate", -1),
        ("branches", "angle_min", 1),
        ("branches", "angle_max", -1),
        ("controls", "lower", 1),
        ("controls", "upper", -1),
        ("controls", "rhs", -1),
        ("controls", "rhs", 1),
    ],
)
def test_the_judge_sees_every_kind_of_violation(part, name, shift, flow_limit):
    sample = random_network(1, 24, FEATURES, flow_limit, tight=True)
    whole = getattr(sample.network, part)
    moved = replace(sample.network, **{part: replace(whole, **{name: getattr(whole, name) + 1e-4 * shift})})
    assert max_violation(moved, sample.vm, sample.va, sample.y) == pytest.approx(1e-4, rel=1e-4)


def test_a_point_with_nan_is_infinitely_wrong():
    sample = random_network(0)
    assert max_violation(sample.network, sample.vm, sample.va * np.nan, sample.y) == np.inf


@pytest.mark.parametrize("seed", range(5))
def test_forms_equal_what_they_stand_for(seed):
    sample = random_network(seed, 9, ["large_shifts"])
    branches, v = sample.network.branches, sample.v
    tau, z, ends = branches.tau, branches.z, (v[branches.f], v[branches.t])
    values, mutual = forms.quantities(tau, z, *ends), ends[0] * ends[1].conj()
    np.testing.assert_allclose(forms.evaluate(forms.mutual(tau, z), values), mutual)
    for form, phasor, power, end in zip(
        forms.end_powers(branches),
        forms.end_currents(branches),
        branch_powers(branches, v),
        ends,
        strict=True,
    ):
        np.testing.assert_allclose(forms.evaluate(form, values), power)
        np.testing.assert_allclose(
            forms.evaluate(forms.square(tau, phasor), values), np.abs(power / end) ** 2
        )
    form = np.random.default_rng(seed).normal(size=values.shape)
    ff, tt, ft = forms.hermitian(form, tau, z)
    np.testing.assert_allclose(
        ff * values[:, 0] + tt * values[:, 1] + (ft * mutual).real, forms.evaluate(form, values)
    )


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_usage_is_the_share_of_each_limit(flow_limit):
    sample = random_network(2, 12, ["lone_angle_limits"], flow_limit, tight=True)
    network, branches = sample.network, sample.network.branches
    used = screening.usage_at(network, sample.vm, sample.va)
    np.testing.assert_allclose(
        used[screening.RATING], limited_flows(network, sample.v).max(axis=0) / branches.rate
    )
    angle = sample.va[branches.f] - sample.va[branches.t]
    binding = np.isclose(angle, branches.angle_min) | np.isclose(angle, branches.angle_max)
    assert binding.any() and (used[screening.ANGLE][~binding] < 1).all()
    np.testing.assert_allclose(used[screening.ANGLE][binding], 1, atol=1e-6)
