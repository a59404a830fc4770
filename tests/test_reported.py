"""Every input of cases/reported/ gets the answer that its own tools give."""

import csv

import pytest
from networks import CASES

import strongopf

FOLDER = CASES / "reported"
COSTS = {
    row["case"]: row["cost"] for row in csv.DictReader((FOLDER / "expected.csv").read_text().splitlines())
}
#: This holds equipment that is not modelled.
PARTIAL = ("dc_grid.m",)


def test_every_input_has_an_expected_answer():
    assert {path.name for path in FOLDER.iterdir()} == {*COSTS, "expected.csv"}


@pytest.mark.parametrize("name", [name for name in COSTS if name not in PARTIAL])
def test_the_optimum_is_found_and_proved(name):
    if name.startswith("pandapower"):
        pytest.importorskip("pandapower")
    result = strongopf.solve(FOLDER / name)
    assert (result.status, result.case.ignored) == ("optimal", ())
    cost = float(COSTS[name] or result.upper_bound)
    assert result.upper_bound == pytest.approx(cost, rel=1e-5, abs=1e-6)
    bound = strongopf.verify(FOLDER / name, result.certificate).lower_bound
    assert cost - 1e-4 * abs(cost) - 1e-5 <= bound <= cost + 1e-6 * abs(cost)


def test_a_network_fed_through_a_dc_grid_is_not_called_infeasible():
    result = strongopf.solve(FOLDER / "dc_grid.m")
    assert result.status == "unknown" and any(each.carries_power for each in result.ignored)
