"""An outage: what is lost, in the rows of a case."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import TypeAlias

from strongopf.errors import InputError

#: The rows of the branches, and of the generators, that an outage takes out.
Lost: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True)
class Outage:
    """The loss of some branches and generators at one time. Their rows are counted from 0."""

    name: str
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise InputError(f"{self.name!r} cannot name an outage; give some text")
        for field in "branches", "generators":
            given = getattr(self, field)
            rows = list(given) if isinstance(given, Iterable) else [given]
            if not all(isinstance(row, Integral) and not isinstance(row, bool) for row in rows):
                raise InputError(f"outage {self.name!r}: {field} must be row numbers, not {given!r:.40}")
            object.__setattr__(self, field, tuple(sorted({int(row) for row in rows})))
        if not (self.branches or self.generators):
            raise InputError(f"outage {self.name!r} takes nothing out; give it a branch or a generator")

    @property
    def lost(self) -> Lost:
        """Equal for two outages that differ only in name."""
        return self.branches, self.generators
