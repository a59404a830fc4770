"""Real processes: a pool, and a Dask scheduler with two workers on the loopback address."""

import csv
import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

from strongopf import MissingExtraError, OutputError, WorkerError
from strongopf.batch import Scenario, cluster, perturbations, run_batch

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

COUNT, SPREAD = 24, 0.5
SCENARIOS = perturbations(COUNT, SPREAD)


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.005)
    return found


@contextmanager
def started(*arguments, **options):
    """A Python program in a process group of its own, all of which ends with the test."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    with subprocess.Popen(
        [sys.executable, "-m", *map(str, arguments)], start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def batch_under_way(out, *options):
    """Far more scenarios than it can finish, so that it is always stopped in mid-run."""
    command = "strongopf", "batch", "demo", "--count", 5000, "--spread", SPREAD, "--out", out, *options
    with started(*command, stderr=subprocess.PIPE, text=True) as process:
        until(lambda: out.exists() and out.read_bytes().count(b"\n") > 4)
        yield process


def assert_resumes(out, **options):
    """With the scenarios that the stopped batch had reached, and a few more."""
    kept = out.read_bytes().split(b"\n")[1:-1]
    reached = max(int(line.split(b",")[0].removeprefix(b"random-")) for line in kept)
    scenarios, news = perturbations(reached + 4, SPREAD), []
    run_batch("demo", scenarios, out=out, callback=news.append, **options)
    assert news[0].done == len(kept) and set(kept) < set(out.read_bytes().split(b"\n"))
    assert_complete(out, scenarios)


def assert_complete(out, scenarios, costs=None):
    with out.open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["scenario"] for row in rows] == [scenario.name for scenario in scenarios]
    assert all(float(row["gap_percent"]) < 0.1 for row in rows)
    if costs:
        assert [float(row["upper_bound"]) for row in rows] == pytest.approx(costs, rel=1e-6)


@pytest.fixture(scope="module")
def pool_costs(tmp_path_factory):
    outcomes = run_batch("demo", SCENARIOS, out=tmp_path_factory.mktemp("pool") / "r.csv", jobs=2)
    assert not multiprocessing.active_children()
    return [outcome.upper_bound for outcome in outcomes]


def test_a_pool_matches_one_process(tmp_path, pool_costs):
    run_batch("demo", SCENARIOS, out=tmp_path / "r.csv", jobs=1)
    assert_complete(tmp_path / "r.csv", SCENARIOS, pool_costs)


def test_each_worker_starts_cold_only_once(tmp_path):
    run_batch("demo", SCENARIOS[:6], out=tmp_path / "r.csv", jobs=2, save=tmp_path)
    assert cold_starts(tmp_path, SCENARIOS[:6]) == 2


def cold_starts(folder, scenarios):
    results = (json.loads((folder / f"{each.name}.json").read_text()) for each in scenarios)
    return sum("warm start" not in result["seconds"] for result in results)


def test_a_killed_pool_worker_is_replaced(tmp_path, pool_costs):
    def kill(news):
        if news.done == 5:
            multiprocessing.active_children()[0].kill()

    run_batch("demo", SCENARIOS, out=tmp_path / "r.csv", jobs=2, callback=kill)
    assert_complete(tmp_path / "r.csv", SCENARIOS, pool_costs)


@pytest.mark.skipif(multiprocessing.get_all_start_methods()[0] != "fork", reason="workers must see the patch")
def test_a_scenario_that_kills_its_workers_costs_one_row(tmp_path, monkeypatch):
    real = Scenario.changes
    monkeypatch.setattr(
        Scenario, "changes", lambda self, case: real(self, case) if self.load_scale else os._exit(9)
    )
    outcomes = run_batch("demo", [Scenario("fatal", 0), *SCENARIOS[:2]], out=tmp_path / "r.csv", jobs=2)
    assert [outcome.status == "error" for outcome in outcomes] == [True, False, False]
    with pytest.raises(WorkerError):
        run_batch("demo", [Scenario(str(k), 0) for k in range(9)], out=tmp_path / "all.csv", jobs=2)


def test_a_killed_batch_leaves_no_worker_and_resumes(tmp_path):
    with batch_under_way(out := tmp_path / "r.csv", "--jobs", 2) as batch:
        with pytest.raises(OutputError, match="another batch"):
            run_batch("demo", SCENARIOS, out=out, jobs=1)
        batch.kill()
        batch.communicate(timeout=60)  # the workers hold its pipe open for as long as they live
    assert_resumes(out, jobs=2)


def test_ctrl_c_exits_130_and_resumes(tmp_path):
    with batch_under_way(out := tmp_path / "r.csv", "--jobs", 2) as batch:
        os.killpg(batch.pid, signal.SIGINT)
        said = batch.communicate(timeout=60)[1]
    assert batch.returncode == 130 and "resumes" in said and "Traceback" not in said
    assert_resumes(out, jobs=1)


def test_a_missing_dask_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r"strongopf\[dask\]"):
        run_batch("demo", out=tmp_path / "r.csv", scheduler="tcp://127.0.0.1:8786")


def test_an_address_with_no_scheduler_is_named(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        with pytest.raises(WorkerError, match="no Dask scheduler answers"):
            run_batch("demo", out=tmp_path / "r.csv", scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_dask_cluster_matches_the_pool_and_outlives_every_kill(tmp_path, pool_costs, monkeypatch):
    """One test, since the cluster takes longer to start than to use, and is worn away as it goes."""
    distributed = pytest.importorskip("distributed")
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    card = tmp_path / "scheduler.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", card)
        )
        worker = "dask", "worker", *loopback, "--scheduler-file", card, "--nthreads", 1, "--no-nanny"
        workers = [stack.enter_context(started(*worker, "--local-directory", tmp_path)) for _ in range(2)]
        until(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)

        run_batch("demo", SCENARIOS, out=tmp_path / "whole.csv", scheduler=address, save=tmp_path)
        assert_complete(tmp_path / "whole.csv", SCENARIOS, pool_costs)
        assert cold_starts(tmp_path, SCENARIOS) <= 2

        with batch_under_way(tmp_path / "killed.csv", "--scheduler", address) as batch:
            batch.kill()
        assert_resumes(tmp_path / "killed.csv", scheduler=address)

        def killing(process):
            return lambda news: news.done == 5 and process.kill()

        run_batch(
            "demo", SCENARIOS, out=tmp_path / "worker.csv", scheduler=address, callback=killing(workers[0])
        )
        assert workers[0].wait(60) == -signal.SIGKILL
        assert_complete(tmp_path / "worker.csv", SCENARIOS, pool_costs)

        monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
        with pytest.raises(WorkerError, match="resume"):
            run_batch(
                "demo", SCENARIOS, out=tmp_path / "lost.csv", scheduler=address, callback=killing(scheduler)
            )
        assert_resumes(tmp_path / "lost.csv", jobs=1)
