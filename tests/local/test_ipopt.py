import time

import numpy as np
import pytest
from networks import CASES, random_network

from strongopf import load
from strongopf.certify.repair import prove
from strongopf.local.dispatch import Point
from strongopf.local.ipopt import Search
from strongopf.network import FLOW_LIMITS, build_network, watch
from strongopf.network.equations import max_violation


def search(network, watched=True, **settings):
    return Search(**settings).run(network, Point.flat(network), watch.everything(network) & watched)


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
@pytest.mark.parametrize("newton", [False, True])
def test_limits_that_are_not_watched_are_added_when_broken(flow_limit, newton):
    network = random_network(4, 10, flow_limit=flow_limit).network
    lazy, eager = search(network, watched=False, newton=newton), search(network, newton=False)
    assert lazy.watched.any() and lazy.converged
    assert lazy.cost == pytest.approx(eager.cost, rel=1e-6)
    assert lazy.violation == max_violation(network, lazy.vm, lazy.va, lazy.y) <= 1e-6


@pytest.mark.parametrize("name", ["plain", "angle_limits", "dc_line", "piecewise_cost"])
def test_ipopts_multipliers_are_nearly_a_certificate(name):
    network = build_network(load(CASES / f"{name}.m"))
    dispatch = search(network)
    assert (
        dispatch.cost * 0.99 < prove(network, dispatch.multipliers(network)).bound(network) <= dispatch.cost
    )


def test_a_warm_start_takes_fewer_iterations():
    network, cold, warm = build_network(load("demo")), Search(newton=False), Search(newton=False)
    first = cold.run(network, Point.flat(network), watch.everything(network))
    assert warm.run(network, first, first.watched).cost == pytest.approx(first.cost, rel=1e-7)
    assert warm.iterations < cold.iterations


def test_an_unchecked_point_is_never_returned():
    assert search(build_network(load(CASES / "too_much_load.m"))) is None
    assert search(build_network(load("demo")), deadline=time.monotonic() - 1) is None


def test_ipopt_is_quiet_and_ignores_an_options_file(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nprint_level 5\n")
    monkeypatch.chdir(tmp_path)
    assert np.isfinite(search(build_network(load("demo"))).cost)
    assert capfd.readouterr() == ("", "")
