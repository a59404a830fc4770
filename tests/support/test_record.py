import pickle
from dataclasses import FrozenInstanceError, field, replace

import pytest

from strongopf._support.record import record


@record
class Line:
    length: float
    name: str = "line"

    def __post_init__(self):
        if self.length < 0:
            raise ValueError


@record
class Cable(Line):
    joints: list = field(default_factory=list)


def test_it_is_built_copied_and_checked_like_a_frozen_dataclass():
    cable = pickle.loads(pickle.dumps(replace(Cable(1), name="cable")))
    assert vars(cable) == {"length": 1, "name": "cable", "joints": []}
    assert Cable(1).joints is not Cable(1).joints
    with pytest.raises(FrozenInstanceError):
        cable.length = 2
    with pytest.raises(ValueError):
        replace(cable, length=-1)


@pytest.mark.parametrize(
    "values, named", [((), {}), ((1, "a", 2), {}), ((1,), {"length": 1}), ((1,), {"x": 1})]
)
def test_wrong_arguments_are_refused(values, named):
    with pytest.raises(TypeError, match="Line"):
        Line(*values, **named)
