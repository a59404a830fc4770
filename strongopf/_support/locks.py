"""Locks around the process-wide state of the native solvers: the package's only global objects."""

import os
import threading

#: Held while ECOS or SCS has the process's SIGINT handler swapped for its own.
SIGINT_LOCK = threading.Lock()
#: Held while Ipopt runs: MUMPS, its linear solver, is not thread-safe.
IPOPT_LOCK = threading.Lock()


def _free_in_child() -> None:
    """A forked child has only the forking thread, so nobody there would release a lock held by another."""
    for lock in SIGINT_LOCK, IPOPT_LOCK:
        if lock.locked():
            lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_in_child)
