"""The compiled engine on one problem: its settings, and the two ways to start it."""

import numpy as np

from strongopf._kernels.interior import MOST_THREADS, Engine
from strongopf._support.arrays import Floats
from strongopf._support.record import record
from strongopf.newton.problem import Iterate, Problem

#: With less work than this in a factorisation, in products of two blocks, threads cost more than they save.
THREADS_FROM = 100_000
SEED = 0


@record
class Settings:
    """`Settings` in `csrc/newton/engine.h` says what each one is. The defaults are those of rank 1."""

    least_barrier: float = 0.0
    top_barrier: float = 0.0
    fastest_fall: float = 0.0
    wait: float = 0.1
    patience: float = 0.0
    noise: float = 0.0
    to_boundary: float = 0.995
    longest_step: float = 0.3
    long_enough: float = 0.9
    least_shift: float = 1e-10
    first_shift: float = 1e-4
    shift_decay: float = 0.2
    shift_growth: float = 8.0
    branch_shift: float = 0.5
    node_shift: float = 0.5
    floor_shift: float = 0.0
    correctors: int = 2
    second_order: bool = False
    guarded: bool = False
    strict: bool = False


class Stepper:
    """An engine with its problem and its iterate."""

    def __init__(self, problem: Problem, x: Floats, y: Floats, settings: Settings, jobs: int = 1) -> None:
        """It starts with the same price at every bus. Call `start_cold` or `start_warm` next."""
        layout, limits = problem.layout, len(problem.limit)
        price = layout.by_equation(np.ones(len(layout.place)))
        self.at = Iterate(
            np.ascontiguousarray(x), y, price, np.ones(limits), np.ones(limits), np.zeros(len(x))
        )
        threads = min(jobs, MOST_THREADS) if jobs > 1 and layout.tree.work.sum() > THREADS_FROM else 1
        self.problem, self.settings = problem, settings
        self.engine = Engine(
            layout.tree, layout.tree.threads(threads), problem, self.at, vars(settings), SEED
        )
        self.engine.measure()

    def start_cold(self, barrier: float) -> None:
        """The variables must be inside their limits. A flow or an angle may not be, so it is given room."""
        problem, at = self.problem, self.at
        least = 0.3 * np.maximum(np.abs(problem.limit), 0.1)
        least[problem.rated] /= 2
        least[problem.simple][problem.subject[problem.simple] < len(at.x) + len(at.y)] = 1e-7
        at.slack[:] = np.maximum(np.abs(self.engine.limits()), least)
        at.z[:] = barrier / at.slack
        self.engine.measure()

    def start_warm(self, price: Floats, z: Floats, barrier: float) -> None:
        """Each limit gets a slack and a multiplier near its own, whose product is at least `barrier`."""
        at = self.at
        at.slack[:] = np.maximum(np.abs(self.engine.limits()), barrier / np.maximum(z, np.sqrt(barrier)))
        at.price[:], at.z[:] = price, np.maximum(z, barrier / at.slack)
        self.engine.measure()

    def advance(self, **changes: float) -> bool:
        """Take one step, with these settings changed. False if there is none to take."""
        self.engine.settings = vars(self.settings) | changes
        return self.engine.advance()
