"""Arrays applied to a case."""

import numpy as np
import pytest
from networks import FEATURES, random_network

from strongopf import InputError
from strongopf.case import columns as col
from strongopf.network import build_network
from strongopf.operation.changes import changed_case, changed_network


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_new_loads_give_the_network_that_building_afresh_would(objective):
    case = random_network(1, features=FEATURES).case
    changed = changed_case(case, {"pd_mw": case.bus[:, col.PD] * 1.3, "qd_mvar": case.bus[:, col.QD] - 2})
    quick = changed_network(build_network(case, objective=objective), case, changed)
    full = build_network(changed, objective=objective)
    for part in "buses", "branches", "controls":
        for name in getattr(full, part).__dataclass_fields__.keys() - {"terms"}:
            assert np.array_equal(*(getattr(getattr(each, part), name) for each in (quick, full))), name


def test_a_cost_coefficient_lands_on_its_degree_however_the_row_is_written():
    case = random_network(2).case
    gencost = np.zeros((len(case.gen), 9))
    rows = [[2, 0, 0, 1, 7], [2, 0, 0, 2, 5, 7], [2, 0, 0, 5, 0, 0, 3, 5, 7], [2, 0, 0, 0]]
    for k, target in enumerate(gencost):
        target[: len(rows[k % 4])] = rows[k % 4]
    changed = changed_case(case.replace(gencost=gencost), {"cost_per_mwh": np.full(len(case.gen), 11)})
    assert changed.gencost[:4, col.NCOST : col.COST + 3].tolist() == [
        [3, 0, 11, 7],
        [3, 0, 11, 7],
        [3, 3, 11, 7],
        [3, 0, 11, 0],
    ]


def test_a_coefficient_of_a_piecewise_cost_is_refused():
    case = random_network(2, features=["piecewise_costs"]).case
    with pytest.raises(InputError, match="as gencost"):
        changed_case(case, {"cost_per_mwh": np.ones(len(case.gen))})
