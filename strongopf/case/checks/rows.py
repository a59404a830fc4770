"""Checks on the rows of one table, each of which names the first row at fault."""

from collections.abc import Sequence

import numpy as np

from strongopf._support.arrays import Bools, Floats
from strongopf._support.record import record
from strongopf.case.columns import NAMES
from strongopf.case.contents import Contents
from strongopf.errors import CaseError


@record
class Rows:
    """The rows of table `name` that `chosen` selects. Faults in the others are tolerated."""

    case: Contents
    name: str
    chosen: Bools | bool = True

    @property
    def table(self) -> Floats:
        table: Floats = getattr(self.case, self.name)
        return table

    def describe(self, faulty: Bools | np.bool_, text: str) -> str | None:
        """`text` about the first faulty row, with fields such as `{PMIN}` filled from that row."""
        rows = np.flatnonzero(faulty & self.chosen)
        if not len(rows):
            return None
        row = int(rows[0])
        values = {name: f"{x:.15g}" for name, x in zip(NAMES[self.name], self.table[row], strict=False)}
        others = f" (and {len(rows) - 1} more like it)" if len(rows) > 1 else ""
        return f"{self.case.where(self.name, row)} {text.format_map(values)}{others}"

    def refuse(self, faulty: Bools | np.bool_, text: str) -> None:
        if message := self.describe(faulty, text):
            raise CaseError(message)

    def refuse_value(self, faulty: Bools, column: int, remedy: str) -> None:
        name = NAMES[self.name][column]
        self.refuse(faulty, f"has {name} = {{{name}}} in column {column + 1}; {remedy}")

    def require_finite(self, columns: Sequence[int]) -> None:
        finite = np.isfinite(self.table[:, columns])
        if not finite.all():
            for column, good in zip(columns, finite.T, strict=True):
                self.refuse_value(~good, column, "give a finite number")

    def require_interval(self, low: int, high: int) -> None:
        lower, upper = self.table[:, low], self.table[:, high]
        self.refuse_value(~(lower < np.inf), low, "give a number, or -Inf for no limit")
        self.refuse_value(~(upper > -np.inf), high, "give a number, or Inf for no limit")
        least, most = NAMES[self.name][low], NAMES[self.name][high]
        self.refuse(
            lower > upper, f"has {least} = {{{least}}} above {most} = {{{most}}}; swap or correct them"
        )
