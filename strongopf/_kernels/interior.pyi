from typing import Any

from strongopf._support.arrays import Floats, Ints

MOST_RANK: int
MOST_THREADS: int
HAS_VECTOR_PATH: bool

class Engine:
    settings: dict[str, Any]
    def __init__(
        self,
        tree: Any,
        thread: Ints,
        problem: Any,
        iterate: Any,
        settings: dict[str, Any],
        seed: int,
        vector: bool = True,
    ) -> None: ...
    @property
    def progress(self) -> dict[str, float]: ...
    def measure(self) -> None: ...
    def advance(self) -> bool: ...
    def factorise(self) -> None: ...
    def limits(self) -> Floats: ...
    def quantities(self) -> Floats: ...
    def slopes(self) -> tuple[Floats, Floats]: ...
