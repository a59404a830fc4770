import logging
import signal
import time

import numpy as np
import pytest
from networks import CASES, random_network

from strongopf import load
from strongopf.certify.repair import prove
from strongopf.local.ipopt import Search
from strongopf.local.problem import Problem
from strongopf.network import FLOW_LIMITS, build_network, screening
from strongopf.network.dispatch import Point
from strongopf.network.equations import max_violation
from strongopf.newton.layout import Layout
from strongopf.newton.rank_one import Descent


def search(network, watched=True, **settings):
    return Search(**settings).run(network, Point.flat(network), screening.everything(network) & watched)


@pytest.mark.parametrize("flow_limit", FLOW_LIMITS)
def test_limits_that_are_not_watched_are_added_when_broken(flow_limit):
    network = random_network(4, 10, flow_limit=flow_limit).network
    lazy, eager = search(network, watched=False), search(network)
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
    network, cold, warm = build_network(load("demo")), Search(), Search()
    first = cold.run(network, Point.flat(network), screening.everything(network))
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


def test_a_hosts_log_is_not_flooded(caplog):
    import cyipopt

    with caplog.at_level(logging.INFO):
        cyipopt.set_logging_level()
        assert search(build_network(load("demo"))).converged
    cyipopt.set_logging_level()
    assert not [record for record in caplog.records if record.msg.endswith(b"_cb")]


@pytest.mark.parametrize("callback", ["jacobianstructure", "hessianstructure", "jacobian", "hessian"])
def test_ctrl_c_in_any_callback_stops_ipopt_and_is_raised_afterwards(monkeypatch, callback):
    real, calls = getattr(Problem, callback), []

    def interrupted(*given):
        calls.append(None)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return real(*given)

    monkeypatch.setattr(Problem, callback, interrupted)
    before, searching = signal.signal(signal.SIGINT, signal.default_int_handler), Search()
    network = build_network(load("demo"))
    try:
        with pytest.raises(KeyboardInterrupt):
            for _ in range(3):
                searching.iterations = 0
                searching.run(network, Point.flat(network), screening.everything(network))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler and searching.iterations < 5
    finally:
        signal.signal(signal.SIGINT, before)


def test_circling_an_optimum_on_a_flat_cost_counts_as_converged():
    network, searching = build_network(load("case2868rte")), Search()
    near = Descent(network, Layout.of(network)).run(Point.idle(network))
    found = searching.run(network, near, screening.usage_at(network, near.vm, near.va) > screening.NEAR)
    assert found.converged and found.cost == pytest.approx(79794.68, rel=1e-6) and searching.iterations < 100
