import numpy as np
import pytest
from networks import FEATURES, random_network

from strongopf import Case, CaseError, InputError
from strongopf.case import columns as col
from strongopf.network import build_network
from strongopf.network.graph import Graph


def two_buses(**arrays):
    plain = {"bus_id": [1, 2], "pd_mw": [0, 50], "gen_bus": [1], "pmax_mw": [100], "cost_per_mwh": [10]}
    return Case.from_arrays(**plain | {"from_bus": [1], "to_bus": [2], "x_pu": [0.1]} | arrays)


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ((0, 0), (-np.inf, np.inf)),
        ((-360, 360), (-np.inf, np.inf)),
        ((0, 30), (0, 30)),
        ((-360, 0), (-np.inf, 0)),
        ((-20, 400), (-20, np.inf)),
    ],
)
def test_angle_limits_follow_matpower(given, meant):
    branches = build_network(two_buses(angmin_deg=given[:1], angmax_deg=given[1:])).branches
    np.testing.assert_allclose(np.degrees([*branches.angle_min, *branches.angle_max]), meant)


@pytest.mark.parametrize(("mva", "per_unit"), [(0, np.inf), (1e10, np.inf), (80, 0.8)])
def test_ratings(mva, per_unit):
    assert build_network(two_buses(rate_mva=[mva])).branches.rate == [per_unit]


def test_rows_out_of_service_are_dropped_and_each_island_has_a_reference():
    sample = random_network(0, 10, FEATURES)
    case, network = sample.case, sample.network
    for table, rows in (
        ("bus", network.buses.rows),
        ("branch", network.branches.rows),
        ("gen", network.controls.gen_rows),
        ("dcline", network.controls.dcline_rows),
    ):
        assert 0 not in rows
        np.testing.assert_array_equal(rows, np.flatnonzero(case.in_service(table)))
    bus = case.bus.copy()
    bus[network.buses.rows[network.buses.references[1]], col.BUS_TYPE] = col.PQ
    buses = build_network(case.replace(bus=bus)).buses
    assert sorted(buses.island[buses.references]) == [0, 1]


@pytest.mark.parametrize("seed", range(5))
def test_the_cost_is_that_of_the_case_in_its_own_units(seed):
    sample = random_network(seed, 8, FEATURES)
    case, total = sample.case, 0
    outputs = np.append(case.gen[:, col.PG], case.gen[:, col.QG])
    for row, mw, on in zip(case.gencost, outputs, np.tile(case.in_service("gen"), 2), strict=True):
        count, numbers = int(row[col.NCOST]), row[col.COST :]
        curve = numbers[: 2 * count].reshape(-1, 2).T
        total += on * (
            np.interp(mw, *curve) if row[col.MODEL] == col.PW_LINEAR else np.polyval(numbers[:count], mw)
        )
    assert sample.cost == pytest.approx(total, rel=1e-12)


def test_parallel_branches_share_the_pair_of_the_stiffest():
    graph = Graph.of(build_network(two_buses(from_bus=[1, 2, 1], to_bus=[2, 1, 2], x_pu=[0.3, 0.1, 0.2])))
    assert (graph.f, graph.t, graph.lead, graph.pair.tolist()) == ([1], [0], [1], [0, 0, 0])


def test_refusals_name_the_remedy():
    with pytest.raises(InputError, match="choose from apparent"):
        build_network(two_buses(), flow_limit="thermal")
    with pytest.raises(CaseError, match="--objective losses"):
        build_network(two_buses().replace(gencost=None))
