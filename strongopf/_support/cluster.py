"""The items of a job on a dask.distributed cluster.

Each item is given to a named worker. Left to itself, Dask blames a worker's death on all that was queued
there, moves those tasks on together, and gives them all up in the end.
"""

import logging
import pickle
import pkgutil
import time
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic

from strongopf._support.lazy import optional
from strongopf._support.pool import Answer, Item, Job
from strongopf.errors import WorkerError

log = logging.getLogger(__name__)

RELEASE = "strongopf:__version__"
CONNECT_SECONDS = 10
#: How long a cluster may be without a worker: enough for a restart, or for a queue to grant a machine.
PATIENCE_SECONDS = 300
POLL_SECONDS = 1.0
#: The first wait for a finished answer, whose worker may have died since. It doubles up to PATIENCE_SECONDS.
FETCH_SECONDS = 2.0
#: Items handed out for each thread, so that none waits for its next.
AHEAD = 2


def solve_on_cluster(
    job: Job[Item, Answer], items: Sequence[Item], address: str
) -> Generator[Answer, None, None]:
    """Each item once, in the order of finishing. Workers need strongopf, but none of the files."""
    distributed = optional("distributed", 'a scheduler needs Dask: pip install "strongopf[dask]"')
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkerError(
            f"no Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` prints"
        ) from None
    with client:
        yield from _Cluster(distributed, client, address, job, items).answers()


@dataclass
class _Worker:
    threads: int
    job: Any = None  #: the future of its copy of the job, which stays warm; None until its release is known
    refusal: str | None = None


@dataclass
class _Task:
    worker: str
    item: Any  #: None for the question which release the worker has
    alone: bool = False  #: a worker has died with this item, so it now has one to itself
    fetches: int = 0  #: that have timed out


class _Cluster(Generic[Item, Answer]):
    """One job's workers and tasks, as workers come and go."""

    def __init__(
        self, dask: Any, client: Any, address: str, job: Job[Item, Answer], items: Sequence[Item]
    ) -> None:
        self.dask, self.client, self.address, self.job = dask, client, address, pickle.dumps(job)
        self.work = job
        self.waiting, self.suspects = deque(items), deque[Item]()
        self.workers: dict[str, _Worker] = {}
        self.tasks: dict[Any, _Task] = {}
        self.demand: Any = (
            None  #: a task that waits while there is no worker, so that an adaptive cluster grows
        )
        self.asked, self.staffed = -POLL_SECONDS, time.monotonic()

    def answers(self) -> Iterator[Answer]:
        while self.waiting or self.suspects or any(task.item is not None for task in self.tasks.values()):
            if time.monotonic() - self.asked >= POLL_SECONDS:
                yield from self._census()
            self._hand_out()
            self._wait()
            for future in [future for future in self.tasks if future.done()]:
                yield from self._take(future)

    def _census(self) -> Iterator[Answer]:
        try:
            threads = self.client.nthreads()
        except (OSError, AttributeError) as error:  # a client that has lost its scheduler sets it to None
            raise WorkerError(
                f"lost the scheduler at {self.address}; run the command again, and a batch will resume"
            ) from error
        self.asked = time.monotonic()
        for name in self.workers.keys() - threads.keys():
            del self.workers[name]
        for future in [future for future, task in self.tasks.items() if task.worker not in threads]:
            yield from self._lose(future)
        for name in threads.keys() - self.workers.keys():
            self.workers[name] = _Worker(threads[name])
            self._ask_release(name)
        if threads:
            self.staffed, self.demand = self.asked, None
        elif self.asked - self.staffed > PATIENCE_SECONDS:
            raise WorkerError(f"the scheduler has no worker: start one with `dask worker {self.address}`")
        elif self.demand is None:
            self.demand = self.client.submit(int, pure=False)
            log.warning("waiting for a worker: start one with `dask worker %s`", self.address)
        self._need_a_worker()

    def _ask_release(self, name: str) -> None:
        """By a function of Python's own, which a worker has whatever else it lacks."""
        self.tasks[self._submit(name, pkgutil.resolve_name, RELEASE)] = _Task(name, None)

    def _admit(self, name: str, release: str | None) -> None:
        worker = self.workers[name]
        if release == (own := pkgutil.resolve_name(RELEASE)):
            worker.job = self._submit(name, pickle.loads, self.job)
            return
        has = "no strongopf" if release is None else f"strongopf {release}"
        worker.refusal = f"the worker at {name} has {has}, and this machine has {own}"
        self._need_a_worker()
        log.warning("%s, so it is not used", worker.refusal)

    def _need_a_worker(self) -> None:
        refusals = [worker.refusal for worker in self.workers.values()]
        if refusals and all(refusals):
            raise WorkerError(f"{refusals[0]}. Install the same release on every worker; then try again")

    def _hand_out(self) -> None:
        """To the worker with most room. While a suspect waits, a worker is left to run empty for it."""
        loads: dict[str, list[_Task]] = {name: [] for name, worker in self.workers.items() if worker.job}
        for task in self.tasks.values():
            loads.get(task.worker, []).append(task)
        free = sorted((n for n in loads if not any(t.alone for t in loads[n])), key=lambda n: len(loads[n]))
        reserved, free = free[: len(self.suspects)], free[len(self.suspects) :]
        for name in reserved:
            if not loads[name]:
                self._give(name, self.suspects.popleft(), alone=True)
        room = {name: AHEAD * self.workers[name].threads - len(loads[name]) for name in free}
        while self.waiting and room and room[name := max(room, key=room.__getitem__)] > 0:
            room[name] -= 1
            self._give(name, self.waiting.popleft(), alone=False)

    def _give(self, name: str, item: Item, alone: bool) -> None:
        self.tasks[self._submit(name, type(self.work).solve, self.workers[name].job, item)] = _Task(
            name, item, alone
        )

    def _submit(self, name: str, *call: Any) -> Any:
        return self.client.submit(*call, workers=[name], allow_other_workers=False, pure=False)

    def _wait(self) -> None:
        if not self.tasks:
            time.sleep(POLL_SECONDS)
            return
        with suppress(TimeoutError, self.dask.client.FuturesCancelledError), self.client.as_current():
            self.dask.wait(list(self.tasks), POLL_SECONDS, return_when="FIRST_COMPLETED")

    def _take(self, future: Any) -> Iterator[Answer]:
        task = self.tasks[future]
        seconds = FETCH_SECONDS * 2**task.fetches
        try:
            answer = future.result(timeout=seconds)
        except TimeoutError:
            task.fetches += 1
            if seconds > PATIENCE_SECONDS:
                raise WorkerError(
                    f"the worker at {task.worker} does not hand over its answer; stop it, and try again"
                ) from None
            return
        except self.dask.KilledWorker:  # it came back each time at the same address
            if task.item is None:
                self._ask_release(task.worker)
            yield from self._lose(future)
            return
        except Exception as error:  # `Job.solve` raises nothing, so the fault is the cluster's
            if not (task.item is None and isinstance(error, ImportError | AttributeError)):
                raise WorkerError(
                    f"the cluster at {self.address} failed ({error!r}). Check that it runs, with this"
                    " release of strongopf on the scheduler and every worker; a batch will then resume"
                ) from error
            answer = None
        del self.tasks[future]
        if task.item is None:
            self._admit(task.worker, answer)
        else:
            yield answer

    def _lose(self, future: Any) -> Iterator[Answer]:
        """Its worker has died. Only an item that had the worker to itself is to blame."""
        task = self.tasks.pop(future)
        future.release()
        if task.item is not None and task.alone:
            yield self.work.failure(task.item, "two workers died on it, perhaps for lack of memory")
        elif task.item is not None:
            self.suspects.append(task.item)
