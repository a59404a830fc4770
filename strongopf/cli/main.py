"""Finds the command, runs it, and turns every way of ending into an exit code."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import strongopf
from strongopf.cli import exits
from strongopf.cli.terminal import complain
from strongopf.errors import NoProofError, StrongOPFError, WorkerError

#: Each is a module of this package.
COMMANDS = (
    "solve",
    "schedule",
    "verify",
    "screen",
    "batch",
    "compare",
    "cases",
)


def run() -> NoReturn:
    """The `strongopf` program."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a terminal that cannot show a name
    code = main()
    if code == exits.BROKEN_PIPE:
        # Python flushes both streams once more as it ends, and would report the same broken pipe.
        for descriptor in 1, 2:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    sys.exit(code)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command line, and return its exit code."""
    try:
        code = _execute(argv)
        if sys.stdout is not None:
            sys.stdout.flush()
    except BrokenPipeError:
        return exits.BROKEN_PIPE
    except KeyboardInterrupt:
        with suppress(BrokenPipeError):  # Ctrl-C ends the rest of a pipeline too
            complain("interrupted")
        return exits.INTERRUPTED
    return code


def _execute(argv: Sequence[str] | None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        return int(arguments.execute(arguments))
    except NoProofError as error:
        complain(f"nothing proved: {error}")
        return exits.FAILED
    except StrongOPFError as error:
        if isinstance(error.__cause__, BrokenPipeError) and not isinstance(error, WorkerError):
            raise error.__cause__ from None
        complain(f"error: {error}")
        return exits.FAILED if isinstance(error, WorkerError) else exits.BAD_INPUT


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="strongopf",
        description="AC optimal power flow, with a proof of how close the dispatch is to the global optimum.",
        epilog="Start with: strongopf solve demo",
    )
    parser.add_argument("--version", action="version", version=f"strongopf {strongopf.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"strongopf.cli.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary)
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser
