import numpy as np
import pytest

from strongopf.case import Ignored, load


def test_a_dc_grid_is_listed(cases):
    assert load(cases / "reported/dc_grid.m").ignored == (
        Ignored("DC grid buses", 2, False),
        Ignored("DC grid converters", 2, True),
        Ignored("DC grid branches", 1, False),
    )


@pytest.mark.parametrize(
    ("extras", "carries_power"),
    [
        ({"storage": np.zeros((2, 17))}, False),
        ({"storage": np.ones((2, 5))}, True),  # no status column
        ({"storage": {"UnitIdx": [1]}}, True),
        ({"convdc": {"1": {"status": 0}, "2": {"status": 1}}}, True),
        ({"switch": np.ones((1, 7))}, True),  # closed, and no reader has made it a branch
        ({"ne_branch": [[1, 2]]}, True),
        ({"reserves": {"req": 5}}, False),
    ],
)
def test_only_what_may_be_in_service_carries_power(plain, extras, carries_power):
    [ignored] = plain.replace(extras=extras).ignored
    assert ignored.carries_power is carries_power


def test_empty_fields_are_not_listed(plain):
    assert plain.replace(extras={"storage": {}, "convdc": [], "A": np.zeros((0, 0)), "N": None}).ignored == ()


def test_only_the_switches_on_a_loop_lose_their_ratings(edited):
    ends = "1 2", "2 3", "3 1", "3 4", "5 6", "6 5"
    case = edited("mpc.switch = [" + ";".join(f"{pair} 0 0 1 40 1" for pair in ends) + "];")
    assert case.branch[list(case.switches), 5].tolist() == [0, 0, 0, 40, 0, 0]
    assert case.ignored == (Ignored("ratings of closed switches that form a loop", 5, False),)
