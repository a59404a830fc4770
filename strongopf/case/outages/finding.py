"""Finds a branch or a generator by its buses and its circuit, as operators' lists name them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from strongopf.case import Case
from strongopf.case import columns as col
from strongopf.errors import InputError

# As the readers of PSS/E's files write them.
_CIRCUIT = re.compile(r"(?:line|transformer|switch) ([\d-]+) circuit (.*?)(?: winding \d)?")
_MACHINE = re.compile(r"machine (.*) at bus (\d+)")


class Finder:
    """A case from PSS/E has its own identifiers. In any other, they count parallel rows from 1."""

    def __init__(self, case: Case) -> None:
        self.source = case.source
        self._rows: dict[tuple[int, ...], dict[str, list[int]]] = defaultdict(dict)
        for row, ends in enumerate(case.branch[:, [col.F_BUS, col.T_BUS]].astype(int).tolist()):
            own = _CIRCUIT.fullmatch(case.label("branch", row) or "")
            self._add(list(map(int, own[1].split("-"))) if own else ends, own[2] if own else None, row)
        for row, bus in enumerate(case.gen[:, col.GEN_BUS].astype(int).tolist()):
            own = _MACHINE.fullmatch(case.label("gen", row) or "")
            self._add([bus], own[1] if own else None, row)

    def _add(self, buses: list[int], name: str | None, row: int) -> None:
        here = self._rows[tuple(sorted(buses))]
        here.setdefault(str(len(here) + 1) if name is None else name.strip().upper(), []).append(row)

    def rows(self, buses: Sequence[int], name: str) -> list[int]:
        """Of a generator at one bus, a branch between two, or a transformer between three.

        An empty `name` will do where there is only one.
        """
        here, name = self._rows.get(tuple(sorted(buses)), {}), name.strip().upper()
        noun, word = ("generator at bus", "id") if len(buses) == 1 else ("branch between buses", "circuit")
        what = f"{noun} {' and '.join(map(str, buses))}"
        if not here:
            raise InputError(f"names a {what}, which {self.source} does not have")
        if not name and len(here) == 1:
            return next(iter(here.values()))
        if name not in here:
            asked = f"{word} {name!r:.20} of the {what}" if name else f"a {what} without its {word}"
            raise InputError(f"names {asked}; {self.source} has {', '.join(here)}")
        return here[name]
