import multiprocessing
import os
import signal
import time
from types import SimpleNamespace

import pytest

from strongopf._support import workers as workers_module
from strongopf._support.workers import Workers
from strongopf.errors import WorkerError

START_METHODS = [each for each in ("fork", "spawn") if each in multiprocessing.get_all_start_methods()]
needs_fork = pytest.mark.skipif("fork" not in START_METHODS, reason="its function is not importable")


def process_and_arrivals(shared, _):
    return os.getpid(), id(shared)


def die(_, item):
    if item == 3:
        os.kill(os.getpid(), signal.SIGKILL)


def nap(_, seconds):
    time.sleep(seconds)
    return seconds


def interrupt_parent(parent, item):
    if item == 0:
        os.kill(parent, signal.SIGINT)
    time.sleep(600)


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize("start_method", START_METHODS)
def test_answers_come_in_order_and_errors_come_back(start_method):
    with Workers(2, 1000, start_method=start_method) as workers:
        assert workers.map(divmod, range(1, 200)) == [divmod(1000, k) for k in range(1, 200)]
        with pytest.raises(ZeroDivisionError):
            workers.map(divmod, [1, 0, 2])
        assert workers.map(divmod, [3, 7]) == [(333, 1), (142, 6)]


@pytest.mark.parametrize("jobs", [None, 1])
def test_one_job_starts_no_process(jobs):
    with Workers(jobs, shared := []) as workers:
        assert set(workers.map(process_and_arrivals, range(9))) == {(os.getpid(), id(shared))}


@needs_fork
def test_one_pool_and_one_copy_serve_every_call():
    with Workers(2, [], start_method="fork") as workers:
        first, second = (set(workers.map(process_and_arrivals, range(50))) for _ in range(2))
    assert first == second and len(first) == 2 and os.getpid() not in dict(first)


@needs_fork
def test_a_dead_worker_is_an_error():
    with Workers(2, None, start_method="fork") as workers, pytest.raises(WorkerError, match="signal 9"):
        workers.map(die, range(10))


@needs_fork
def test_the_deadline_ends_busy_workers_and_keeps_the_leading_answers(monkeypatch):
    # The clock stands still until the three quick answers are in, however slow the machine is.
    arrived, receive = [], Workers._receive
    monkeypatch.setattr(Workers, "_receive", lambda *given: arrived.append(1) or receive(*given))
    monkeypatch.setattr(workers_module, "time", SimpleNamespace(monotonic=lambda: len(arrived) // 3))
    with Workers(2, None, deadline=1, start_method="fork") as workers:
        assert workers.map(nap, [0, 0, 600, 0, 600]) == [0, 0]
        assert workers.map(nap, [0, 0]) == []


@needs_fork
def test_ctrl_c_ends_busy_workers():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with Workers(2, os.getpid(), start_method="fork") as workers, pytest.raises(KeyboardInterrupt):
            workers.map(interrupt_parent, range(2))
    finally:
        signal.signal(signal.SIGINT, previous)
