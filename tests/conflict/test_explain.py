import json
import time

import numpy as np
import pytest
from networks import CASES, random_network, some_features

from strongopf import Interrupted, load, solve, verify
from strongopf.case import columns as col
from strongopf.conflict.ranking import amount
from strongopf.network import FLOW_LIMITS

OVERLOADED = CASES / "too_much_load.m"


def edited(case, table, rows, columns, values):
    changed = getattr(case, table).copy()
    changed[rows, columns] = values
    return case.replace(**{table: changed})


def after_shedding(case, shed_mw_by_bus, factor):
    bus, rows = case.bus.copy(), case.bus_index(list(shed_mw_by_bus))
    kept = 1 - factor * np.array(list(shed_mw_by_bus.values())) / bus[rows, col.PD]
    bus[rows, col.PD : col.QD + 1] *= kept[:, None]
    return case.replace(bus=bus)


def named(items):
    return [(item.kind, item.place) for item in items]


@pytest.fixture(scope="module")
def conflict():
    return solve(OVERLOADED).conflict


def test_an_overloaded_bus_is_named_with_the_lines_that_feed_it(conflict):
    assert named(conflict.items) == [
        ("rating", "branch 7 (bus 5 to 6)"),
        ("rating", "branch 2 (bus 1 to 3)"),
        ("pmax", "generator 2 at bus 2"),
        ("load", "bus 6"),
    ]
    assert conflict.items[0].sentence.startswith("Branch 7 (bus 5 to 6) is rated 70 MVA.")
    assert 0.9 < sum(item.share for item in conflict.items if item.is_limit) <= 1 + 1e-12
    assert conflict.shedding_helps and conflict.behind == ()


def test_the_shedding_is_both_needed_and_enough(conflict):
    case = load(OVERLOADED)
    assert 0.999 * conflict.shed_mw_enough < conflict.shed_mw_at_least <= conflict.shed_mw_enough
    assert sum(conflict.shed_mw_by_bus.values()) == pytest.approx(conflict.shed_mw_enough, abs=1e-3)
    assert solve(after_shedding(case, conflict.shed_mw_by_bus, 1.01)).upper_bound is not None
    assert solve(after_shedding(case, conflict.shed_mw_by_bus, 0.98)).status == "infeasible"


def test_the_shedding_problem_proves_what_the_method_left_unknown(conflict):
    case = after_shedding(load(OVERLOADED), conflict.shed_mw_by_bus, 0.99)
    assert solve(case, "socp", explain=False).status == "unknown"
    result = solve(case, "socp")
    assert result.status == verify(case, result.certificate).status == "infeasible"
    assert result.conflict.shed_mw_enough == pytest.approx(0.01 * conflict.shed_mw_enough, rel=0.01)


@pytest.mark.parametrize(("item", "column"), [(0, col.RATE_A), (1, col.RATE_A), (2, col.PMAX)])
def test_easing_a_limit_saves_what_its_sentence_says(conflict, item, column):
    case, item = load(OVERLOADED), conflict.items[item]
    eased = edited(case, item.table, item.rows, column, getattr(case, item.table)[item.rows, column] + 0.2)
    saved = (conflict.shed_mw_enough - solve(eased).conflict.shed_mw_enough) / 0.2
    assert saved == pytest.approx(float(item.sentence.split("about ")[1].split()[0]), rel=0.06)


def test_a_shortage_of_generation_does_not_hide_the_voltage_limit_behind_it():
    conflict = solve("case10ba").conflict
    assert named(conflict.items) == [("pmax", "generator 1 at bus 1"), ("load", "bus 10"), ("load", "bus 9")]
    assert "12.37 MW of load and only 10 MW of generation" in conflict.summary
    assert ("vmin", "bus 10") in named(conflict.behind)


def test_a_stranded_load_blames_no_limit():
    case = edited(load(CASES / "plain.m"), "branch", [6, 7], col.BR_STATUS, 0)
    conflict = solve(case.replace(bus_names=list("ABCDEF"))).conflict
    assert named(conflict.items) == [("load", "bus 6 (F)")] and "no generator in service" in conflict.summary
    assert conflict.shed_mw_enough == pytest.approx(47, abs=1e-3)


def test_shedding_cannot_help_with_too_much_generation():
    case = load(CASES / "plain.m")
    conflict = solve(edited(case, "gen", slice(None), col.PMIN, case.gen[:, col.PMAX])).conflict
    assert conflict.shedding_helps is False and "cannot help" in conflict.summary
    assert conflict.shed_mw_at_least is conflict.shed_mw_enough is None
    assert conflict.items[0].kind == "pmin" and "nothing can take" in conflict.items[-1].sentence


def test_angle_limits_that_contradict_each_other_are_named():
    """Round the triangle 1-2-3, the differences cannot add up to zero."""
    case = load(CASES / "plain.m")
    for row, limits in (0, (20, 21)), (2, (20, 21)), (1, (-2, -1)):
        case = edited(case, "branch", row, [col.ANGMIN, col.ANGMAX], limits)
    conflict = solve(edited(case, "branch", slice(None), col.RATE_A, 0)).conflict
    assert conflict.shedding_helps is False
    assert "angle" in {item.kind for item in conflict.items}


def test_without_a_dispatch_the_proofs_multipliers_name_the_same_limits(conflict):
    bare = solve(OVERLOADED, dispatch=False).conflict
    assert named(bare.items)[:3] == named(conflict.items)[:3] and bare.shed_mw_enough is None
    assert 0.99 * conflict.shed_mw_enough < bare.shed_mw_at_least <= conflict.shed_mw_enough


@pytest.mark.parametrize("seed", range(8))
def test_no_more_shedding_is_demanded_than_the_load_that_was_added(seed):
    flow_limit = FLOW_LIMITS[seed % 4]
    sample = random_network(seed, 8, set(some_features(seed)) - {"infinite_limits"}, flow_limit)
    case = sample.case
    row = np.argmax(case.bus[:, col.PD] * case.in_service("bus"))
    grown = case.bus[row, [col.PD, col.QD]] * (1 + 3000 / case.bus[row, col.PD])
    result = solve(edited(case, "bus", row, [col.PD, col.QD], grown), flow_limit=flow_limit)
    conflict = result.conflict
    assert 1000 < conflict.shed_mw_at_least <= conflict.shed_mw_enough <= 3000
    assert row in next(item for item in conflict.items if item.kind == "load").rows
    assert any(item.is_limit for item in conflict.items)
    assert all(item.place[1:] in item.sentence and 0 < item.share <= 1 for item in conflict.items)
    assert json.loads(result.to_json())["conflict"]["summary"] == conflict.summary


def test_out_of_time_the_certificate_alone_explains(monkeypatch):
    clock, lost = time.monotonic, []
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(lost))
    result = solve(
        OVERLOADED, time_limit=1000, callback=lambda news: news.stage == "conflict" and lost.append(3600)
    )
    assert (result.status, result.stopped, len(lost)) == ("infeasible", "time limit", 1)
    assert result.conflict.shedding_helps is None and result.conflict.shed_mw_at_least is None
    assert {("rating", "branch 7 (bus 5 to 6)"), ("load", "bus 6")} <= set(named(result.conflict.items))


def test_an_interrupted_explanation_keeps_the_proof():
    def interrupt(news):
        if news.stage == "conflict":
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        solve(OVERLOADED, callback=interrupt)
    assert caught.value.result.status == "infeasible" and caught.value.result.certificate is not None


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (70.0, "70"), (1200, "1,200"), (123456.7, "123,457"), (-0.00012344, "-0.0001234")],
)
def test_amounts(value, text):
    assert amount(value) == text
