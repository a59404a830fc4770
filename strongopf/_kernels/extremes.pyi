from strongopf._support.arrays import Floats, Sparse

WIDTH: int

class Stepper:
    state: Floats
    cost: Floats
    figures: Floats
    def __init__(
        self,
        g: Sparse,
        k: Sparse,
        entries: Sparse,
        columns: Sparse,
        rows: Sparse,
        h: Floats,
        b: Floats,
        floor: Floats,
        lower: Floats,
        upper: Floats,
        linear: int,
    ) -> None: ...
    def measure(self) -> None: ...
    def step(self, centring: bool = False) -> None: ...
