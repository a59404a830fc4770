"""The items of a job on this machine's processors. A worker that dies is replaced."""

import math
import multiprocessing
import os
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, Protocol, TypeVar

from strongopf._support.workers import Workers
from strongopf.errors import WorkerError

#: An item is given up when this many workers have died on it.
ATTEMPTS = 2
#: This many deaths for each worker, with no answer between them, are not the fault of any item.
HOPELESS = 2 * ATTEMPTS + 1


Item = TypeVar("Item", contravariant=True)
Answer = TypeVar("Answer", covariant=True)


class Job(Protocol[Item, Answer]):
    """What all items share. Each worker gets a copy, which it keeps from one item to the next."""

    def solve(self, item: Item, /) -> Answer:
        """Raises nothing."""

    def failure(self, item: Item, cause: object, /) -> Answer:
        """The answer for an item on which workers died."""


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solve_on_pool(job: Job[Item, Answer], items: Sequence[Item], jobs: int) -> Generator[Answer, None, None]:
    """Each item once, in the order of finishing. With one job, no process is started."""
    if jobs == 1 or multiprocessing.current_process().daemon:
        yield from map(job.solve, items)
        return
    waiting, deaths = deque((item, 1) for item in items), 0
    with ExitStack() as stack:
        idle = [stack.enter_context(_Worker(job)) for _ in range(min(jobs, len(items)))]
        busy: dict[Any, tuple[_Worker[Item, Answer], Item, int]] = {}
        finished: list[Answer] = []
        while waiting or busy:
            while idle and waiting:
                worker, (item, attempt) = idle.pop(), waiting.popleft()
                busy[worker.give(item)] = worker, item, attempt
            # Only now, so that no worker waits while results are written.
            yield from finished
            finished = []
            for connection in wait(list(busy)):
                worker, item, attempt = busy.pop(connection)
                idle.append(worker)
                try:
                    finished.append(worker.take())
                    deaths = 0
                except WorkerError as error:
                    if (deaths := deaths + 1) >= HOPELESS * jobs:
                        raise
                    if attempt < ATTEMPTS:
                        waiting.appendleft((item, attempt + 1))
                    else:
                        finished.append(job.failure(item, error))
        yield from finished


class _Worker(Workers[Job[Item, Answer]], Generic[Item, Answer]):
    """One process that takes one item at a time, so that its death costs no other."""

    def __init__(self, job: Job[Item, Answer]) -> None:
        super().__init__(1, job)

    def __enter__(self) -> "_Worker[Item, Answer]":
        return self

    def give(self, item: Item) -> Connection:
        """Returns what to wait on. If the process has died, that is ready at once, and `take` says so."""
        if not self._processes:
            self._start()
        (connection,) = self._processes
        with suppress(WorkerError):
            self._send(connection, (type(self.shared).solve, [item], math.inf))
        return connection

    def take(self) -> Answer:
        (connection,) = self._processes
        try:
            solved: Answer = self._receive(connection)[0]
        except WorkerError:
            self.close()
            raise
        return solved
