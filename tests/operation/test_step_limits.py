"""A dispatcher's ramp limits, and its changes of voltage limits, taps and shunts."""

import numpy as np
import pytest

import strongopf
from strongopf.case import columns as col
from strongopf.case.ramps import ramp_limits_mw

CASE = strongopf.load("demo")
SPAN = CASE.gen[:, col.PMAX] - CASE.gen[:, col.PMIN]


def loads(factor):
    return {"pd_mw": factor * CASE.bus[:, col.PD], "qd_mvar": factor * CASE.bus[:, col.QD]}


@pytest.mark.parametrize(
    "change",
    [
        {"vmin_pu": CASE.bus[:, col.VMIN] - 0.03},
        {"vmin_pu": CASE.bus[:, col.VMIN] + 0.01},
        {"vmax_pu": CASE.bus[:, col.VMAX] + 0.04},
        {"gs_mw": CASE.bus[:, col.GS] - 1},
        {"bs_mvar": CASE.bus[:, col.BS] + 3},
        {"tap": CASE.branch[:, col.TAP] * 1.02},
        {"shift_deg": CASE.branch[:, col.SHIFT] + 2 * (CASE.branch[:, col.TAP] != 0)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_step_there_and_back_agrees_with_cold_solves(change):
    dispatcher = strongopf.Dispatcher(CASE)
    first = dispatcher.solve()
    early, moved = dispatcher.bound(**change), dispatcher.solve(**change)
    assert moved.upper_bound == pytest.approx(strongopf.solve(moved.case).upper_bound, rel=1e-7)
    assert not all(
        np.array_equal(getattr(moved.case, name), getattr(CASE, name)) for name in ("bus", "branch")
    )
    assert early == pytest.approx(strongopf.verify(moved.case, first.certificate).lower_bound)
    assert strongopf.verify(moved.case, moved.certificate).lower_bound == pytest.approx(moved.lower_bound)
    assert dispatcher.bound() <= first.upper_bound
    assert dispatcher.solve().upper_bound == pytest.approx(first.upper_bound, rel=1e-7)


def test_outputs_keep_to_their_ramps_and_the_proof_covers_them():
    dispatcher = strongopf.Dispatcher(CASE, ramp=1.5)
    last = dispatcher.solve().gen.pg_mw
    free, held = dispatcher.solve(**loads(1.012)), dispatcher.solve(**loads(1.012), last_pg_mw=last)
    assert (np.abs(free.gen.pg_mw - last) > 0.015 * SPAN + 0.1).any()
    assert (np.abs(held.gen.pg_mw - last) <= 0.015 * SPAN + 1e-4).all()
    assert strongopf.verify(held.case, held.certificate).lower_bound > free.upper_bound
    assert dispatcher.solve(**loads(1.2), last_pg_mw=last).status == "infeasible"
    assert (
        strongopf.Dispatcher(CASE, ramp=1.5, shed_price=500).solve(**loads(1.2), last_pg_mw=last).shed_mw > 1
    )
    unknown = dispatcher.solve(**loads(1.012), last_pg_mw=np.full(len(last), np.nan))
    assert unknown.upper_bound == pytest.approx(free.upper_bound)


def test_a_limit_out_of_reach_wins_over_the_ramp():
    dispatcher = strongopf.Dispatcher(CASE, ramp=5)
    last, pmax = dispatcher.solve().gen.pg_mw, CASE.gen[:, col.PMAX].copy()
    k = int(np.argmax(last - CASE.gen[:, col.PMIN]))
    pmax[k] = last[k] - 0.06 * SPAN[k]
    result = dispatcher.solve(pmax_mw=pmax, last_pg_mw=last)
    assert result.gen.pg_mw[k] == pytest.approx(pmax[k]) and f"generator {k + 1} cannot" in result.notes[-1]


def test_the_files_rates_are_scaled_to_the_step():
    gen = np.zeros((len(CASE.gen), 21))
    gen[:, :10] = CASE.gen[:, :10]
    gen[:3, col.RAMP_AGC], gen[:2, col.RAMP_10], gen[:1, col.RAMP_30] = 1, 4, 6
    assert ramp_limits_mw(CASE.replace(gen=gen), None, 5)[:4].tolist() == [1, 2, 5, np.inf]


def test_bad_ramps_are_refused():
    for options in {"ramp": -1}, {"minutes": 0}:
        with pytest.raises(strongopf.InputError, match=next(iter(options))):
            strongopf.Dispatcher(CASE, **options)
    with pytest.raises(strongopf.InputError, match="last_pg_mw has shape"):
        strongopf.Dispatcher(CASE).solve(last_pg_mw=[1.0])
