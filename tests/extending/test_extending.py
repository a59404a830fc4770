"""A user's own separator, the export of a relaxation, and their examples."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from networks import CASES, random_network

import strongopf
from strongopf import Cut, InputError
from strongopf.case import columns as col
from strongopf.extending.exporting import EXPORTS, MEANINGS


def example(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))["main"]


def test_the_example_separator_raises_a_certified_bound():
    result = example("own_separator")()
    assert result.lower_bound > result.rounds[0].lower_bound + 1
    assert strongopf.verify("demo", result.certificate).lower_bound == pytest.approx(result.lower_bound)


@pytest.mark.parametrize("method", ["socpa", "sdp"])
def test_another_solver_finds_the_same_bound_in_an_export(method):
    cost = example("export_relaxation")("demo", method)
    assert cost == pytest.approx(strongopf.solve("demo", method).lower_bound, rel=1e-4)


def test_the_point_has_the_papers_signs_and_the_cases_numbers():
    case, points = random_network(0, 2).case, []
    result = strongopf.cutting_planes(case, lambda point: points.append(point) or [])
    v = dict(
        zip(result.bus["id"], result.bus["vm"] * np.exp(1j * np.radians(result.bus["va_deg"])), strict=True)
    )
    (point,) = points
    assert len(point.c) == 2 and result.gap_percent < 0.01
    for i, j in point.c:
        assert point.s[i, j] == pytest.approx(v[i].real * v[j].imag - v[j].real * v[i].imag, abs=1e-3)


def test_a_bound_that_rests_on_a_users_cuts_says_so():
    result = strongopf.cutting_planes("demo", lambda point: [Cut(w={min(point.w): 1}, rhs=2)], rounds=1)
    assert any("rests on the separator" in note for note in result.notes)


@pytest.mark.parametrize(
    ("cuts", "message"),
    [
        (None, "return a list"),
        ([3], "give a Cut"),
        ([Cut(w={9999: 1})], "bus 9999"),
        ([Cut(c={(1, 1): 1})], r"pair \(1, 1\)"),
        ([Cut(w={1: np.nan})], "finite"),
        ([Cut(), Cut(w={1: 1}, rhs=0.5)], "cut 1 is not valid"),
    ],
)
def test_bad_cuts_are_refused(cuts, message):
    with pytest.raises(InputError, match=message):
        strongopf.cutting_planes("demo", lambda _: cuts)


@pytest.mark.parametrize("method", EXPORTS)
def test_every_column_of_an_export_has_a_meaning(method):
    form = strongopf.export_relaxation(random_network(1, 5).case, method, rounds=1)
    assert set(form.variables) <= set(MEANINGS)
    assert sorted(np.concatenate(list(form.variables.values()))) == list(range(len(form.c)))
    assert form.G.shape[1] == form.A.shape[1] == form.products.shape[1] == len(form.c)


def test_an_exports_maps_give_outputs_and_products():
    ecos, case = pytest.importorskip("ecos"), random_network(0, 2, ["out_of_service"]).case
    form, result = strongopf.export_relaxation(case), strongopf.solve(case)
    x = ecos.solve(form.c, form.G, form.h, form.dims, form.A, form.b, verbose=False)["x"]
    assert (form.outputs @ x).real == pytest.approx(np.nan_to_num(result.gen["pg_mw"]), abs=0.1)
    angle = dict(zip(case.bus[:, col.BUS_I], result.bus["va_deg"], strict=True))
    assert np.angle(form.products @ x, deg=True) == pytest.approx(
        [angle[f] - angle[t] for f, t in form.pairs], abs=0.05
    )


def test_an_unknown_relaxation_is_refused():
    with pytest.raises(InputError, match="choose from"):
        strongopf.export_relaxation("demo", "nope")


@pytest.mark.parametrize("method", ["socp", "strong"])
@pytest.mark.parametrize("implied_by_sdp", [True, False])
def test_a_wrong_cut_never_makes_a_case_infeasible(implied_by_sdp, method):
    result = strongopf.cutting_planes(
        "demo",
        lambda _: [Cut(w={1: 1}, rhs=0.5)],
        implied_by_sdp=implied_by_sdp,
        method=method,
        dispatch=False,
    )
    assert result.status == "bounded" and result.lower_bound < 12190.92
    assert any("a cut may be wrong" in note for note in result.notes)


def test_a_certificate_still_shows_infeasibility_under_a_users_cuts():
    result = strongopf.cutting_planes(CASES / "too_much_load.m", lambda _: [], explain=False)
    assert result.status == strongopf.verify(result.case, result.certificate).status == "infeasible"


def test_cuts_go_on_top_of_the_default_method():
    """Lower voltages mean higher losses, so cuts that cap them raise the bound."""
    default = strongopf.solve("demo", dispatch=False)
    plain, capped = (
        strongopf.cutting_planes("demo", separator, method="strong", dispatch=False, rounds=1)
        for separator in (lambda _: [], lambda point: [Cut(w={i: 1}, rhs=0.95) for i in point.w])
    )
    assert plain.method == "strong+custom" and plain.lower_bound >= default.lower_bound
    assert capped.lower_bound > plain.lower_bound + 1 and capped.certified_bound < 12190.92
    with pytest.raises(InputError, match="choose from socp, strong"):
        strongopf.cutting_planes("demo", lambda _: [], method="qc")
