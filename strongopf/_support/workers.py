"""One pool of worker processes for a whole solve.

The standard pools cannot do this job: `multiprocessing.Pool` hangs when a worker dies, and
`ProcessPoolExecutor` cannot stop one that is busy.
"""

import multiprocessing
import pickle
import signal
import time
import traceback
from collections.abc import Callable, Iterable
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

from strongopf.errors import WorkerError

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Answer = TypeVar("Answer")

#: Enough batches that the last one leaves a worker idle for a small share of the time.
BATCHES_PER_WORKER = 24
#: `wait` takes no infinite timeout, and none of more than some weeks.
LONGEST_WAIT_SECONDS = 3600.0


class Workers(Generic[Shared]):
    """A context manager. Processes start at the first `map` that needs them, and each gets `shared` once.

    With `jobs` None or 1 the work is done in this process. So it is inside a daemonic process, which
    may have no children. `start_method` is `fork`, `spawn` or `forkserver`; None is the program's own.
    """

    def __init__(
        self,
        jobs: int | None,
        shared: Shared,
        deadline: float = float("inf"),
        start_method: str | None = None,
    ) -> None:
        self.jobs = 1 if multiprocessing.current_process().daemon else jobs or 1
        self.shared, self.start_method = shared, start_method
        self.deadline = deadline  #: on the clock of `time.monotonic`
        self._processes: dict[Connection, Any] = {}

    def __enter__(self) -> "Workers[Shared]":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def map(self, function: Callable[[Shared, Item], Answer], items: Iterable[Item]) -> list[Answer]:
        """`function(shared, item)` for each item, in order. `function` must be importable by its name.

        At the deadline it returns the answers to the leading items, so the list can be short.
        An exception in `function` is raised here; the death of a worker raises `WorkerError`.
        """
        todo = list(items)
        if self.jobs == 1 or len(todo) < 2:
            return [function(self.shared, item) for item in todo if time.monotonic() < self.deadline]
        size = max(len(todo) // (BATCHES_PER_WORKER * self.jobs), 1)
        try:
            return self._share_out(function, [todo[k : k + size] for k in range(0, len(todo), size)])
        except BaseException:
            self.close()  # or the next call would read answers that belong to this one
            raise

    def close(self) -> None:
        """End the processes at once. They hold nothing that needs saving."""
        processes, self._processes = self._processes, {}
        for process in processes.values():
            process.kill()
        for connection, process in processes.items():
            process.join()
            connection.close()

    def _share_out(
        self, function: Callable[[Shared, Item], Answer], batches: list[list[Item]]
    ) -> list[Answer]:
        if not self._processes and time.monotonic() < self.deadline:
            self._start()
        idle, waiting = list(self._processes), list(reversed(range(len(batches))))
        busy: dict[Any, int] = {}
        done: dict[int, list[Answer]] = {}
        while (waiting or busy) and (left := self.deadline - time.monotonic()) > 0:
            while idle and waiting:
                connection = idle.pop()
                busy[connection] = waiting.pop()
                self._send(connection, (function, batches[busy[connection]], left))
            for ready in wait(list(busy), min(left, LONGEST_WAIT_SECONDS)):
                assert isinstance(ready, Connection)
                done[busy.pop(ready)] = self._receive(ready)
                idle.append(ready)
        if busy:
            self.close()
        answers: list[Answer] = []
        for index, batch in enumerate(batches):
            answers += done.get(index, [])
            if len(done.get(index, [])) < len(batch):
                break
        return answers

    def _start(self) -> None:
        # Asking for the default context itself would fix the start method for the whole program.
        method = self.start_method or multiprocessing.get_start_method(allow_none=True)
        context: Any = multiprocessing.get_context(method or multiprocessing.get_all_start_methods()[0])
        for _ in range(self.jobs):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            try:
                process.start()
            except OSError as error:
                raise WorkerError(f"a worker process could not start ({error}): use fewer jobs") from error
            finally:
                theirs.close()  # so that the worker's death ends the pipe
            self._processes[ours] = process
        # Not as an argument of the process: `start` hangs if a spawned child dies before reading a large one.
        for connection in self._processes:
            self._send(connection, self.shared)

    def _send(self, connection: Connection, message: object) -> None:
        try:
            connection.send(message)
        except OSError:
            raise self._death(connection) from None

    def _receive(self, connection: Connection) -> list[Any]:
        try:
            answers = connection.recv()
        except (EOFError, OSError):
            raise self._death(connection) from None
        if isinstance(answers, Exception):
            raise answers
        return list(answers)

    def _death(self, connection: Connection) -> WorkerError:
        process = self._processes[connection]
        process.join(1)
        code = process.exitcode or 0
        if code < 0:
            return WorkerError(
                f"a worker process was killed by signal {-code}, perhaps for lack of memory: use fewer jobs"
            )
        return WorkerError(
            f"a worker process ended with exit code {code}. A script that uses jobs must keep its work under "
            '`if __name__ == "__main__":`; with jobs=1 no process is started'
        )


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent ends us
    parent = multiprocessing.parent_process()
    assert parent is not None
    try:
        shared = connection.recv()
        while parent.sentinel not in wait([connection, parent.sentinel]):
            connection.send(_work(shared, connection.recv_bytes()))
    except (EOFError, OSError):  # the parent has gone
        return


def _work(shared: object, message: bytes) -> list[Any] | Exception:
    try:
        function, batch, seconds = pickle.loads(message)
        deadline = time.monotonic() + seconds
        return [function(shared, item) for item in batch if time.monotonic() < deadline]
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return error
