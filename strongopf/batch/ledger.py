"""The results file. Each row is on disk before the next is taken, and carries a digest of its inputs."""

import csv
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from strongopf._support.files import PathLike, check_writable, write_atomically
from strongopf._support.sheet import as_text
from strongopf.errors import OutputError

#: Begins every digest, and so is the file's format number.
FORMAT = "v1"
STATUSES = ("optimal", "feasible", "infeasible", "unknown", "error")


class Outcome(NamedTuple):
    """A row of the results. A figure that does not exist is None."""

    scenario: str
    status: str  #: that of a `Result`, or `error` for a scenario that could not be run
    upper_bound: float | None = None
    lower_bound: float | None = None
    gap_percent: float | None = None
    seconds: float | None = None
    message: str = ""


HEADER = ",".join((*Outcome._fields, "inputs")).encode() + b"\n"


class Ledger:
    """A context manager that holds the file against other batches.

    `digests` has every scenario of this batch, in order. A file with any other result is refused.
    """

    def __init__(self, path: PathLike, digests: Mapping[str, str]) -> None:
        self.path, self.digests = path, digests
        self.outcomes: dict[str, Outcome] = {}
        self._file: BinaryIO

    def __enter__(self) -> "Ledger":
        if Path(self.path).exists() and not (Path(self.path).is_file() or Path(self.path).is_dir()):
            raise OutputError(f"{self.path}: results go to a file, from which a batch can resume; name one")
        check_writable(self.path)
        self._open()
        try:
            self._file.seek(0)
            self._read(self._file.read())
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):  # only a row that `add` has already failed to write can be left to flush
            self._file.close()

    def add(self, outcome: Outcome) -> None:
        with self._reporting():
            self._file.write(self._line(outcome))
            self._file.flush()
            os.fsync(self._file.fileno())
        self.outcomes[outcome.scenario] = outcome

    def keep(self, names: Iterable[str]) -> None:
        """Write the file afresh with the results of these scenarios alone, in this order."""
        self.outcomes = {name: self.outcomes[name] for name in names}
        if sys.platform == "win32":  # which cannot replace an open file
            self._file.close()
        with self._file:
            write_atomically(self.path, HEADER + b"".join(map(self._line, self.outcomes.values())))
            self._open()

    def _open(self) -> None:
        with self._reporting():
            self._file = Path(self.path).open("a+b")  # noqa: SIM115 (closed by __exit__)
        if sys.platform != "win32":
            import fcntl

            try:  # not flock, which forked workers would go on holding after the batch was killed
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                self._file.close()
                raise OutputError(
                    f"{self.path}: another batch is writing to it; wait, or name another"
                ) from None
            except OSError:  # a file system without locks
                pass

    def _read(self, data: bytes) -> None:
        if HEADER.startswith(data):
            return
        if not data.startswith(HEADER):
            raise self._refusal(1, "does not hold results as a batch writes them")
        # What follows the last line end is a row that a crash cut short.
        for number, line in enumerate(data.split(b"\n")[1:-1], start=2):
            try:
                name, status, *figures, message, digest = next(csv.reader([line.decode()]))
                upper, lower, gap, seconds = (float(figure) if figure else None for figure in figures)
            except (ValueError, csv.Error):
                raise self._refusal(number, "is damaged") from None
            name, message = name.removeprefix("'"), message.removeprefix("'")
            if status == "error":  # no result, so its scenario may have been corrected or removed since
                continue
            if status not in STATUSES or name in self.outcomes:
                raise self._refusal(number, "is damaged")
            if name not in self.digests:
                raise self._refusal(
                    number, f"holds a result for {name!r}, which is no scenario of this batch"
                )
            if digest != self.digests[name]:
                raise self._refusal(
                    number, f"{name!r} was solved for another case, other data or other options"
                )
            self.outcomes[name] = Outcome(name, status, upper, lower, gap, seconds, message)

    def _line(self, outcome: Outcome) -> bytes:
        figures = ("" if figure is None else repr(figure) for figure in outcome[2:-1])
        cells = as_text(outcome.scenario), outcome.status, *figures, as_text(outcome.message)
        return ",".join([*cells, self.digests[outcome.scenario]]).encode(errors="backslashreplace") + b"\n"

    def _refusal(self, line: int, cause: str) -> OutputError:
        return OutputError(
            f"{self.path}:{line}: {cause}. Name another output, or delete this one to start afresh"
        )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(f"{self.path}: cannot be written: {error.strerror}") from error


def stored_digests(path: PathLike) -> set[str]:
    """Those of the rows in a results file; none if there is no such file. It would undo a `Ledger`'s lock."""
    try:
        lines = Path(path).read_bytes().splitlines() if Path(path).is_file() else []
    except (OSError, ValueError):
        return set()
    return {line.rpartition(b",")[2].decode(errors="replace") for line in lines[1:]}
