"""Each method is a recipe: a function that takes a `Run` and offers it dispatches and bounds."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from strongopf.methods.catalogue import RELAXATIONS, follow
from strongopf.methods.run import Run
from strongopf.methods.steps import opening
from strongopf.methods.strong import strong

Recipe: TypeAlias = Callable[[Run], object]

METHODS: dict[str, Recipe] = {
    "strong": strong,
    "socp": opening,
    **{name: partial(follow, name) for name in RELAXATIONS},
}
