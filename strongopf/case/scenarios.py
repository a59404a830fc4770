"""A scenario: a name, and how its data differ from the case's."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from strongopf._support.arrays import Floats
from strongopf.case.changes import LOADS, PLACES
from strongopf.case.model import Case
from strongopf.errors import InputError

#: What a scenario may set for single rows.
EDITABLE = tuple(keyword for keyword, (table, _) in PLACES.items() if table != "gencost")


@dataclass(frozen=True)
class Scenario:
    """Loads are scaled, then perturbed; then `edits` replace single values."""

    name: str
    load_scale: float = 1.0
    #: By keyword of `Dispatcher.solve`, then by row of the table, counted from 0: `{"gen_status": {2: 0}}`.
    edits: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    spread_percent: float = 0.0  #: each bus's load is multiplied by a factor drawn evenly within this of 1
    seed: tuple[int, ...] = (0,)
    problem: str | None = None  #: why its row of the file cannot be used

    def changes(self, case: Case) -> dict[str, Floats]:
        """The arguments for `Dispatcher.solve`."""
        if self.problem:
            raise InputError(self.problem)
        if not 0 <= self.load_scale < np.inf:
            raise InputError(f"load_scale is {self.load_scale:g}; give a factor of 0 or more, such as 1.05")
        if unknown := self.edits.keys() - set(EDITABLE):
            raise InputError(f"a scenario cannot set {min(unknown)!r}; it can set {', '.join(EDITABLE)}")
        # Unlike a Generator's, this stream is the same in every release of numpy, and so on every worker.
        noise = np.random.RandomState(self.seed).uniform(-1, 1, len(case.bus)) if self.spread_percent else 0
        changes = {}
        for keyword in dict.fromkeys((*LOADS, *self.edits)):
            table, column = PLACES[keyword]
            values = getattr(case, table)[:, column].copy()
            if keyword in LOADS:
                values *= self.load_scale * (1 + noise * self.spread_percent / 100)
            elif keyword.endswith("_status"):
                values = (values > 0).astype(float)
            for row, value in self.edits.get(keyword, {}).items():
                if not (isinstance(row, int | np.integer) and 0 <= row < len(values)):
                    raise InputError(f"{keyword} has no row {row!r}; its rows are 0 to {len(values) - 1}")
                values[row] = value
            changes[keyword] = values
        return changes

    def digest(self) -> bytes:
        """Equal for scenarios with the same data, however their file spells or orders it."""
        edits = sorted(
            (keyword, float(row), float(value))
            for keyword, values in self.edits.items()
            for row, value in values.items()
        )
        noise = (float(self.spread_percent), *map(int, self.seed)) if self.spread_percent else ()
        return hashlib.sha256(
            repr((float(self.load_scale), edits, noise, bool(self.problem))).encode()
        ).digest()


def perturbations(count: int = 10, spread_percent: float = 5.0, seed: int = 0) -> list[Scenario]:
    """Each bus's load moved at random, at the same power factor. The defaults are the paper's."""
    if not (isinstance(count, int | np.integer) and 1 <= count <= 10**7):
        raise InputError(f"count must be a whole number from 1 to 10,000,000, not {count!r}")
    if not (isinstance(spread_percent, int | float | Real) and 0 <= spread_percent <= 100):
        raise InputError(f"spread must be a percentage from 0 to 100, not {spread_percent!r}")
    if not (isinstance(seed, int | np.integer) and 0 <= seed < 2**32):
        raise InputError(f"seed must be a whole number from 0 to {2**32 - 1}, not {seed!r}")
    return [
        Scenario(f"random-{number}", spread_percent=spread_percent, seed=(seed, number))
        for number in range(1, count + 1)
    ]
