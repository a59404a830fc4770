"""The Dispatcher: warm steps agree with cold ones, and no step or caller can spoil it."""

import gc
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import strongopf
from strongopf import Dispatcher, InputError
from strongopf._support.locks import IPOPT_LOCK
from strongopf.case import columns as col
from strongopf.conic import backends
from strongopf.local import ipopt
from strongopf.newton.rank_one import Descent

CASE = strongopf.load("demo")


def loads(factor, case=CASE):
    return {"pd_mw": case.bus[:, col.PD] * factor, "qd_mvar": case.bus[:, col.QD] * factor}


def without(table, row):
    return np.arange(len(table)) != row


def renewed(result):
    return bool(result.seconds.keys() & {"prices", "semidefinite"})


@pytest.fixture(scope="module")
def warmed():
    dispatcher = Dispatcher(CASE)
    dispatcher.solve()
    return pickle.dumps(dispatcher)


@pytest.fixture
def dispatcher(warmed):
    return pickle.loads(warmed)


STEPS = {
    "loads": loads(1.02),
    "generator limits": {"pmax_mw": CASE.gen[:, col.PMAX] * 0.9, "qmax_mvar": CASE.gen[:, col.QMAX] * 0.8},
    "costs": {"cost_per_mwh": [45, 20, 9, 30, 58, 27]},
    "ratings": {"rate_mva": CASE.branch[:, col.RATE_A] * 0.95},
    "no ratings": {"rate_mva": np.zeros(len(CASE.branch))},
    "generator outage": {"gen_status": without(CASE.gen, 1)},
    "branch outage": {"branch_status": without(CASE.branch, 8)},
}


@pytest.mark.parametrize("changes", STEPS.values(), ids=STEPS)
def test_a_warm_step_and_the_step_back_match_cold_solves(dispatcher, changes):
    for step in changes, {}:
        early = dispatcher.bound(**step)
        warm = dispatcher.solve(**step)
        cold = strongopf.solve(warm.case)
        assert "warm start" in warm.seconds and "dispatch" not in warm.seconds
        assert warm.upper_bound == pytest.approx(cold.upper_bound, rel=1e-6)
        assert warm.gen.pg_mw == pytest.approx(cold.gen.pg_mw, abs=0.05, nan_ok=True)
        assert warm.gap_percent <= cold.gap_percent + 2 * dispatcher.gap_growth
        assert early <= warm.lower_bound + 1e-6 <= cold.upper_bound + 1e-3
        assert strongopf.verify(warm.case, warm.certificate).lower_bound == pytest.approx(warm.lower_bound)


def test_what_a_step_omits_is_as_in_the_case(dispatcher):
    dispatcher.solve(**loads(1.02), gen_status=without(CASE.gen, 5))
    step = dispatcher.solve(pd_mw=None, cost_per_h=np.zeros(6)).case
    assert np.array_equal(step.bus, CASE.bus) and np.array_equal(step.gen, CASE.gen)


def test_an_outage_that_cuts_off_an_island_is_solved_warm(dispatcher):
    lakeside = (CASE.branch[:, [col.F_BUS, col.T_BUS]] == 15).any(axis=1)
    result = dispatcher.solve(branch_status=~lakeside)
    assert "dispatch" not in result.seconds and result.gen.pg_mw[5] == pytest.approx(31)


def test_the_certificate_is_renewed_only_once_the_gap_has_grown(dispatcher):
    assert not renewed(dispatcher.solve(**loads(1.002)))
    assert renewed(dispatcher.solve(**loads(0.7)))
    assert not renewed(dispatcher.solve(**loads(0.701)))
    dispatcher.gap_growth = np.inf
    assert not renewed(dispatcher.solve(**loads(1.05)))


def test_an_earlier_certificate_serves_again_when_its_data_return(dispatcher):
    steps = loads(0.7), STEPS["branch outage"], loads(0.9), {}
    first = [dispatcher.solve(**step) for step in steps]
    again = [dispatcher.solve(**step) for step in steps]
    assert any(map(renewed, first)) and not any("prices" in each.seconds for each in again)
    assert dispatcher.bound() == pytest.approx(again[-1].lower_bound)


def test_one_hard_step_does_not_excuse_wide_gaps_afterwards(dispatcher):
    usual = dispatcher.solve().gap_percent
    assert dispatcher.solve(**loads(1.13)).gap_percent > usual + 1.5 * dispatcher.gap_growth
    assert dispatcher.solve().gap_percent <= usual + dispatcher.gap_growth


def test_bound_runs_no_solver_and_changes_nothing(dispatcher, monkeypatch):
    for name in "solve_ecos", "solve_clarabel", "solve_scs":
        monkeypatch.delattr(backends, name)
    monkeypatch.delattr(ipopt, "Search")
    monkeypatch.delattr(Descent, "run")
    before = dispatcher.bound()
    assert all(np.isfinite(dispatcher.bound(**changes)) for changes in STEPS.values())
    assert dispatcher.bound() == before


def test_bound_is_true_before_any_solve_and_after_reset(dispatcher):
    tight = dispatcher.bound()
    dispatcher.reset()
    assert 0 < dispatcher.bound() < tight
    assert "dispatch" in dispatcher.solve().seconds


@pytest.mark.parametrize(
    "problem", [{"objective": "losses"}, {"flow_limit": "current"}, {"solver": "clarabel"}]
)
def test_options_reach_every_step(problem):
    dispatcher = Dispatcher(CASE, **problem)
    dispatcher.solve()
    warm = dispatcher.solve(**loads(0.97))
    assert warm.upper_bound == pytest.approx(strongopf.solve(warm.case, **problem).upper_bound, rel=1e-4)
    assert ("ecos" in dispatcher.solve(**loads(0.6)).iterations) <= ("solver" not in problem)


def test_an_infeasible_step_is_proved_remembered_and_survived(dispatcher):
    before = dispatcher.bound()
    first, second = dispatcher.solve(**loads(3)), dispatcher.solve(**loads(3.1))
    assert first.status == second.status == "infeasible" and not second.iterations
    assert strongopf.verify(second.case, second.certificate).status == "infeasible"
    assert dispatcher.bound(**loads(3)) == np.inf and dispatcher.bound() == before
    after = dispatcher.solve()
    assert after.upper_bound and not renewed(after)


def test_a_late_step_still_has_a_bound(dispatcher):
    late = dispatcher.solve(**loads(1.01), time_limit=1e-9)
    assert (late.status, late.stopped) == ("unknown", "time limit")
    assert late.lower_bound == dispatcher.bound(**loads(1.01))
    assert dispatcher.solve(**loads(1.01)).upper_bound > late.lower_bound


def test_a_late_first_step_is_made_up_for():
    dispatcher = Dispatcher(CASE, time_limit=1e-9)
    assert dispatcher.solve().stopped == "time limit"
    assert dispatcher.solve(time_limit=60).gap_percent < 0.1


def test_a_step_does_not_wait_past_its_limit_for_another_threads_ipopt(dispatcher, monkeypatch):
    monkeypatch.setattr(Descent, "run", lambda *_: None)
    with IPOPT_LOCK:
        result = dispatcher.solve(**loads(1.01), time_limit=0.2)
    assert result.lower_bound and result.stopped == "time limit"


def test_a_failed_warm_start_falls_back_to_cold(dispatcher, monkeypatch):
    real, calls = Descent.run, []

    def first_fails(*arguments):
        calls.append(arguments)
        return real(*arguments) if len(calls) > 1 else None

    monkeypatch.setattr(Descent, "run", first_fails)
    result = dispatcher.solve(**loads(1.01))
    assert result.gap_percent < 0.1 and "solved cold" in result.notes[-1]


def test_a_step_that_finds_nothing_says_so_and_keeps_the_last_dispatch(dispatcher, monkeypatch):
    with monkeypatch.context() as patch:
        for solver in Descent, ipopt.Search:
            patch.setattr(solver, "run", lambda *_: None)
        failed = dispatcher.solve(**loads(1.01))
    assert failed.status == "unknown" and failed.lower_bound
    assert "dispatch" not in dispatcher.solve().seconds


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pd_mw": np.ones(17)}, "give 18 numbers"),
        ({"pd_mw": 5.0}, r"shape \(\)"),
        ({"pd_mw": np.ones((18, 1))}, r"shape \(18, 1\)"),
        ({"qd_mvar": [np.nan] * 18}, r"qd_mvar\[0\] is nan"),
        ({"pd_mw": [np.inf] * 18}, "with the new pd_mw"),
        ({"pd_mw": ["1"] * 18}, "real numbers"),
        ({"pd_mw": np.ones(18, complex)}, "real numbers"),
        ({"pd_mw": np.ma.masked_all(18)}, "masked"),
        ({"pmax_mw": np.zeros(6)}, "PMIN = 60 above PMAX"),
        ({"gen_status": [0, 1, 2, 3, 4, 5]}, r"gen_status\[2\] is 2"),
        ({"rate_mva": -np.ones(28)}, "rating"),
        ({"gencost": CASE.gencost[:3]}, "3 rows"),
        ({"gencost": []}, "cost table"),
        ({"gencost": CASE.gencost, "cost_per_h": np.ones(6)}, "give one of them"),
        ({"pd": np.ones(18)}, "try pd_mw"),
    ],
)
def test_bad_arrays_are_refused_before_anything_changes(dispatcher, changes, message):
    before = pickle.dumps(dispatcher)
    for call in dispatcher.solve, dispatcher.bound:
        with pytest.raises(InputError, match=message):
            call(**changes)
    assert pickle.dumps(dispatcher) == before


@pytest.mark.parametrize("options", [{"gap_growth": -1}, {"gap_growth": np.nan}, {"time_limit": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Dispatcher(CASE, **options)


def test_the_callers_arrays_are_copied(dispatcher):
    changes = loads(1.01)
    result = dispatcher.solve(**changes)
    changes["pd_mw"][:] = 0
    assert result.case.bus[:, col.PD].sum() == pytest.approx(1.01 * CASE.bus[:, col.PD].sum())


@pytest.mark.parametrize("shared", [False, True])
def test_threads_agree_with_one_thread_and_leave_the_hosts_signal_handler(dispatcher, shared):
    factors = 0.7, 1.05, 0.9
    expected = [dispatcher.solve(**loads(factor)).upper_bound for factor in factors]
    caught, start = [], threading.Barrier(3)

    def work(_):
        own = dispatcher if shared else Dispatcher(CASE)
        start.wait()
        return [own.solve(**loads(factor)).upper_bound for factor in factors]

    original = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    try:
        with ThreadPoolExecutor(3) as threads:
            answers = list(threads.map(work, range(3)))
        # Raised, not looked up: Python does not see a handler that native code has put in its place.
        signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, original)
    assert caught == [True]
    assert answers == [pytest.approx(expected, rel=1e-6)] * 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs pthread_kill")
def test_a_signal_that_the_host_handles_does_not_spoil_a_step():
    caught, done = [], threading.Event()

    def interrupt():
        for _ in range(20):
            if not done.is_set():
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                time.sleep(0.003)

    original = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    sender = threading.Thread(target=interrupt)
    sender.start()
    try:
        result = Dispatcher(CASE).solve()
    finally:
        done.set()
        sender.join()
        signal.signal(signal.SIGINT, original)
    assert caught and result.stopped is None and result.gap_percent < 0.1


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="reads the resident size from /proc")
def test_memory_stays_flat(dispatcher):
    def after(steps):
        for step in range(steps):
            dispatcher.solve(**loads(1 + 0.04 * np.sin(step / 5)))
        gc.collect()
        return len(gc.get_objects()), int(Path("/proc/self/statm").read_text().split()[1])

    (objects, pages), (later_objects, later_pages) = after(20), after(60)
    assert later_objects - objects < 30 and later_pages - pages < 250
