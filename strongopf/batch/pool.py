"""Scenarios on this machine's processors. A worker that dies is replaced."""

import math
import multiprocessing
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from strongopf._support.workers import Workers
from strongopf.batch.job import Job, Solved
from strongopf.batch.scenarios import Scenario
from strongopf.errors import WorkerError

#: A scenario is given up when this many workers have died on it.
ATTEMPTS = 2
#: This many deaths for each worker, with no answer between them, are not the fault of any scenario.
HOPELESS = 2 * ATTEMPTS + 1


def solve_on_pool(job: Job, scenarios: Sequence[Scenario], jobs: int) -> Generator[Solved, None, None]:
    """Each scenario once, in the order of finishing. With one job, no process is started."""
    if jobs == 1 or multiprocessing.current_process().daemon:
        yield from map(job.solve, scenarios)
        return
    waiting, deaths = deque((scenario, 1) for scenario in scenarios), 0
    with ExitStack() as stack:
        idle = [stack.enter_context(_Worker(job)) for _ in range(min(jobs, len(scenarios)))]
        busy: dict[Any, tuple[_Worker, Scenario, int]] = {}
        finished: list[Solved] = []
        while waiting or busy:
            while idle and waiting:
                worker, (scenario, attempt) = idle.pop(), waiting.popleft()
                busy[worker.give(scenario)] = worker, scenario, attempt
            # Only now, so that no worker waits while results are written.
            yield from finished
            finished = []
            for connection in wait(list(busy)):
                worker, scenario, attempt = busy.pop(connection)
                idle.append(worker)
                try:
                    finished.append(worker.take())
                    deaths = 0
                except WorkerError as error:
                    if (deaths := deaths + 1) >= HOPELESS * jobs:
                        raise
                    if attempt < ATTEMPTS:
                        waiting.appendleft((scenario, attempt + 1))
                    else:
                        finished.append(Solved.failure(scenario, error))
        yield from finished


class _Worker(Workers[Job]):
    """One process that takes one scenario at a time, so that its death costs no other."""

    def __init__(self, job: Job) -> None:
        super().__init__(1, job)

    def __enter__(self) -> "_Worker":
        return self

    def give(self, scenario: Scenario) -> Connection:
        """Returns what to wait on. If the process has died, that is ready at once, and `take` says so."""
        if not self._processes:
            self._start()
        (connection,) = self._processes
        with suppress(WorkerError):
            self._send(connection, (Job.solve, [scenario], math.inf))
        return connection

    def take(self) -> Solved:
        (connection,) = self._processes
        try:
            solved: Solved = self._receive(connection)[0]
        except WorkerError:
            self.close()
            raise
        return solved
