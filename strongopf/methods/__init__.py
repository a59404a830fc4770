"""Each method is a recipe: a function that takes a `Run` and offers it dispatches and bounds."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from strongopf.methods.run import Run
from strongopf.methods.strong import strong

Recipe: TypeAlias = Callable[[Run], object]

CONE_METHODS = (
    *("triangles", "socp", "ssdp", "socpa", "s34", "s34a"),
    *("mccormick-rect", "mccormick-alt", "socp-rect", "sdp-alt", "sdp", "qc"),
)


def _with_cones(name: str, run: Run) -> None:
    from strongopf.methods.catalogue import follow  # only now, as the default needs no cone program

    follow(name, run)


METHODS: dict[str, Recipe] = {"strong": strong, **{name: partial(_with_cones, name) for name in CONE_METHODS}}
