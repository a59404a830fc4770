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

from strongopf import MissingExtraError, OutputError, WorkerError, __version__, solve
from strongopf._support import cluster
from strongopf.batch import Scenario, perturbations, run_batch
from strongopf.batch.job import Job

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
    # A shell makes a background job ignore SIGINT, and its children inherit that.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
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
    command = "strongopf", "batch", "demo", "--count", 20_000, "--spread", SPREAD, "--out", out, *options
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


@contextmanager
def dask_cluster(folder, workers, *options):
    """A scheduler and its workers, on the loopback address. Gives a client, and all the processes."""
    distributed = pytest.importorskip("distributed")
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    card = folder / "scheduler.json"
    worker = (
        "dask",
        "worker",
        *loopback,
        "--scheduler-file",
        card,
        "--nthreads",
        1,
        "--local-directory",
        folder,
    )
    with ExitStack() as stack:
        commands = [("dask", "scheduler", *loopback, "--port", 0, "--scheduler-file", card)]
        commands += [(*worker, *options)] * workers
        processes = [stack.enter_context(started(*command)) for command in commands]
        until(lambda: card.exists() and card.read_text().endswith("}"))
        with distributed.Client(json.loads(card.read_text())["address"], set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
            yield client, processes


FATAL = """
import os
from strongopf.batch import Scenario
def changes(self, case, real=Scenario.changes):
    return real(self, case) if self.load_scale else os._exit(9)
Scenario.changes = changes
"""


def test_on_dask_only_the_scenario_that_kills_its_worker_is_an_error(tmp_path):
    (tmp_path / "fatal.py").write_text(FATAL)
    with dask_cluster(tmp_path, 1, "--preload", tmp_path / "fatal.py") as (client, _):
        scenarios = [SCENARIOS[0], Scenario("fatal", 0), *SCENARIOS[1:3]]
        outcomes = run_batch("demo", scenarios, out=tmp_path / "r.csv", scheduler=client.scheduler.address)
    assert [outcome.status == "error" for outcome in outcomes] == [False, True, False, False]
    assert "workers died" in outcomes[1].message


def test_a_dask_cluster_matches_the_pool_and_outlives_every_kill(tmp_path, pool_costs, monkeypatch):
    """One test, since the cluster takes longer to start than to use, and is worn away as it goes."""
    distributed = pytest.importorskip("distributed")
    with dask_cluster(tmp_path, 2, "--no-nanny") as (client, (scheduler, *workers)):
        address, names = client.scheduler.address, sorted(client.nthreads())
        sent, submit = [], distributed.Client.submit
        with monkeypatch.context() as patch:
            patch.setattr(distributed.Client, "submit", lambda *a, **k: sent.append(a[2:]) or submit(*a, **k))
            run_batch("demo", SCENARIOS, out=tmp_path / "whole.csv", scheduler=address, save=tmp_path)
        assert 1 <= sum(isinstance(each, bytes | Job) for arguments in sent for each in arguments) <= 2
        assert_complete(tmp_path / "whole.csv", SCENARIOS, pool_costs)
        assert cold_starts(tmp_path, SCENARIOS) <= 2

        here, there = (solve("demo", contingencies="branches", scheduler=each) for each in (None, address))
        assert there.security.secure and there.upper_bound == pytest.approx(here.upper_bound)

        def set_release(release, on):
            client.run(exec, f"import strongopf; strongopf.__version__ = {release!r}", {}, workers=on)

        set_release("0.0.1", names[:1])
        run_batch(
            "demo", SCENARIOS[:6], out=tmp_path / "mixed.csv", scheduler=address, save=tmp_path / "mixed"
        )
        assert cold_starts(tmp_path / "mixed", SCENARIOS[:6]) == 1
        set_release("0.0.1", names)
        with pytest.raises(WorkerError, match=r"has strongopf 0\.0\.1"):
            run_batch("demo", SCENARIOS, out=tmp_path / "old.csv", scheduler=address)
        set_release(__version__, names)

        def never_arrives(future, timeout):
            raise TimeoutError

        with monkeypatch.context() as patch, pytest.raises(WorkerError, match="does not hand over"):
            patch.setattr(distributed.Future, "result", never_arrives)
            run_batch("demo", SCENARIOS, out=tmp_path / "stuck.csv", scheduler=address)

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
