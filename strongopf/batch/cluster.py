"""Scenarios on a dask.distributed cluster, which itself hands a dead worker's scenarios to another."""

import logging
import time
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import Any

from strongopf.batch.job import Job, Solved
from strongopf.batch.scenarios import Scenario
from strongopf.errors import MissingExtraError, WorkerError

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
#: How long a cluster may be without a worker: enough for a restart, or for a queue to grant a machine.
PATIENCE_SECONDS = 300
POLL_SECONDS = 1.0
#: Scenarios handed out for each thread, so that none waits for its next.
AHEAD = 2
#: A worker stays warm for this many batches at once.
KEPT_JOBS = 4


def solve_on_cluster(job: Job, scenarios: Sequence[Scenario], address: str) -> Generator[Solved, None, None]:
    """Each scenario once, in the order of finishing. Workers need strongopf, but none of the files."""
    try:
        import distributed
    except ImportError:
        raise MissingExtraError('a scheduler needs Dask: pip install "strongopf[dask]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkerError(
            f"no Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` prints"
        ) from None
    waiting, running = deque(scenarios), dict[Any, Scenario]()
    with client:
        census = _Census(client, address)
        while waiting or running:
            room = AHEAD * max(census.threads(), 1)
            while waiting and len(running) < room:
                scenario = waiting.popleft()
                running[client.submit(_solve, job, scenario, pure=False)] = scenario
            with suppress(TimeoutError, distributed.client.FuturesCancelledError):
                _wait(distributed, client, list(running))
            for future in [future for future in running if future.done()]:
                scenario = running.pop(future)
                try:
                    solved = future.result()
                except distributed.KilledWorker:
                    solved = Solved.failure(
                        scenario, "several workers died on it, perhaps for lack of memory"
                    )
                except Exception as error:  # `Job.solve` raises nothing, so the fault is the cluster's
                    raise WorkerError(
                        f"the cluster at {address} failed ({error!r}). Check that it runs, with this"
                        " release of strongopf on the scheduler and every worker; then resume the batch"
                    ) from error
                yield solved


def _wait(distributed: Any, client: Any, futures: list[Any]) -> None:
    with client.as_current():
        distributed.wait(futures, POLL_SECONDS, return_when="FIRST_COMPLETED")


class _Census:
    """How many threads the cluster has, as workers come and go."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.count, self.asked, self.staffed = -1, -POLL_SECONDS, time.monotonic()

    def threads(self) -> int:
        if (now := time.monotonic()) - self.asked < POLL_SECONDS:
            return self.count
        try:
            count = sum(self.client.nthreads().values())
        except (OSError, AttributeError) as error:  # a client that has lost its scheduler sets it to None
            raise WorkerError(
                f"lost the scheduler at {self.address}; run the batch again to resume"
            ) from error
        if count:
            self.staffed = now
        elif now - self.staffed > PATIENCE_SECONDS:
            raise WorkerError(f"the scheduler has no worker: start one with `dask worker {self.address}`")
        elif self.count:
            log.warning("waiting for a worker: start one with `dask worker %s`", self.address)
        self.count, self.asked = count, now
        return self.count


def _solve(job: Job, scenario: Scenario) -> Solved:
    """Runs on a worker, and prefers the copy of the job that has been used there before."""
    from distributed import get_worker

    kept = vars(get_worker()).setdefault("strongopf_jobs", deque(maxlen=KEPT_JOBS))
    for warm in list(kept):
        if (warm.digest, warm.with_results) == (job.digest, job.with_results):
            return Job.solve(warm, scenario)
    kept.append(job)
    return job.solve(scenario)
