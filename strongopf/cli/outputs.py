"""Output files, checked before any work is done."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TextIO

from strongopf._support.files import PathLike, check_writable
from strongopf.cli.terminal import Line, on_warning
from strongopf.errors import OutputError

STANDARD_OUTPUT = "/dev/stdout"


def destination(name: str) -> str:
    """An argparse type for an output: `-` is standard output, and `~` the home folder."""
    return STANDARD_OUTPUT if name == "-" else os.path.expanduser(name)  # noqa: PTH111


def check_outputs(outputs: Mapping[str, str | None], case: str, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output, given by its flag, that cannot be written or would replace an input or another."""
    from strongopf.case.loading import locate

    taken = {_identity(path): "is an input of this command" for path in (locate(case), *inputs)}
    for flag, path in outputs.items():
        if path is None or path == os.devnull:
            continue
        check_writable(path)
        if (identity := _identity(path)) in taken:
            name = "standard output" if path == STANDARD_OUTPUT else path
            raise OutputError(f"{name}: {taken[identity]}; give {flag} another name")
        taken[identity] = f"is already the output of {flag}"


def write_outputs(
    outputs: Mapping[str, str | None], writers: Mapping[str, Callable[[str], object] | None]
) -> tuple[list[Line], OutputError | None]:
    """Lines for the summary, and the first failure. A flag whose writer is None has nothing to write.

    Files come first, since a closed pipe ends the program; and one that fails does not cost the others.
    """
    wanted = [(flag, path) for flag, path in outputs.items() if path is not None]
    written: list[Line] = []
    failure = None
    for flag, path in sorted(wanted, key=lambda output: output[1] == STANDARD_OUTPUT):
        if (write := writers[flag]) is None:
            written.append(Line("skipped", f"{flag} {path}: there is nothing to write", "yellow"))
            continue
        try:
            with on_warning(lambda text: written.append(Line("note", text))):  # such as a renumbered bus
                write(path)
            if path != STANDARD_OUTPUT:
                written.append(Line("wrote", path))
        except OutputError as error:
            failure = failure or error
    return written, failure


def summary_stream(outputs: Iterable[str | None]) -> TextIO:
    """Standard output, unless one of the outputs has it."""
    return sys.stderr if STANDARD_OUTPUT in outputs else sys.stdout


def _identity(path: PathLike) -> object:
    """Equal for two names of one file, through links and on disks that ignore letter case."""
    try:
        if Path(path).is_file():
            status = Path(path).stat()
            return status.st_dev, status.st_ino
        return path if path == STANDARD_OUTPUT else os.path.normcase(os.path.realpath(path))
    except (OSError, ValueError):
        return path
