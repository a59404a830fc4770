"""PowerModels' table `storage`, which a file may also use for something else."""

from collections.abc import Callable
from typing import Any

import numpy as np

from strongopf.case.columns import NAMES
from strongopf.case.model import Case
from strongopf.errors import CaseError


def with_storage(case: Case, tables: Callable[[], dict[str, Any]]) -> Case:
    """The case with what `tables` makes of its extra field `storage`.

    Stores that cannot be modelled stay among what is ignored, and a note says why.
    """
    try:
        rest = {name: value for name, value in case.extras.items() if name not in ("storage", "storage_gen")}
        return case.replace(extras=rest, **tables())
    except CaseError as error:
        return case.replace(notes=(*case.notes, f"{error}. Until then, no storage is modelled"))


def is_table(value: Any) -> bool:
    """Whether it has rows of numbers, with all of PowerModels' columns."""
    try:
        table = np.atleast_2d(value)
    except ValueError:
        return False
    return table.dtype.kind in "fiu" and table.ndim == 2 and table.shape[1] >= len(NAMES["storage"])
