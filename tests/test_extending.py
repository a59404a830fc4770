"""A user's own separator, the export of a relaxation, and their examples."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from networks import random_network

import strongopf
from strongopf import Cut, InputError
from strongopf.case import columns as col
from strongopf.exporting import EXPORTS, MEANINGS


def example(name):
    return runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))["main"]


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
