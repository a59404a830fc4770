"""The program's exit codes."""

OK = 0
#: A certificate that proves nothing, or a worker that died.
FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3
UNKNOWN = 4
#: As a shell reports a program that SIGINT or SIGPIPE ended.
INTERRUPTED = 130
BROKEN_PIPE = 141


def for_status(status: str) -> int:
    return {"infeasible": INFEASIBLE, "unknown": UNKNOWN}.get(status, OK)
