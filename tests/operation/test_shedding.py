import json
from pathlib import Path

import numpy as np
import pytest

import strongopf
from strongopf.batch import Scenario
from strongopf.case.columns import PD, PMIN, QD
from strongopf.cli.main import main
from strongopf.network import build_network
from strongopf.network.dispatch import Point
from strongopf.network.equations import max_violation

CASES = Path(__file__).parents[2] / "cases"
PRICE = 1000


def scaled(source, factor):
    case = strongopf.load(source)
    bus = case.bus.copy()
    bus[:, [PD, QD]] *= factor
    return case.replace(bus=bus)


def as_dispatchable_loads(case):
    """MATPOWER's own way to shed load, which shares no code with ours."""
    bus, rows = case.bus.copy(), np.flatnonzero(case.bus[:, PD] > 0)
    gen, cost = np.zeros((len(rows), case.gen.shape[1])), np.zeros((len(rows), case.gencost.shape[1]))
    gen[:, 0], gen[:, 7], gen[:, PMIN] = bus[rows, 0], 1, -bus[rows, PD]
    gen[:, 3], gen[:, 4] = np.maximum(-bus[rows, QD], 0), np.minimum(-bus[rows, QD], 0)
    cost[:, 0], cost[:, 3], cost[:, 4], cost[:, 5] = 2, 2, PRICE, PRICE * bus[rows, PD]
    bus[rows, PD] = bus[rows, QD] = 0
    return case.replace(bus=bus, gen=np.vstack([case.gen, gen]), gencost=np.vstack([case.gencost, cost]))


@pytest.mark.parametrize("name", ["plain", "dc_line", "piecewise_cost", "capability_curve", "islands"])
def test_it_costs_what_dispatchable_loads_cost_and_the_rest_is_a_power_flow(name):
    case = scaled(CASES / f"{name}.m", 3)
    result = strongopf.solve(case, shed_price=PRICE)
    assert result.shed_mw > 1
    assert result.upper_bound == pytest.approx(
        strongopf.solve(as_dispatchable_loads(case)).upper_bound, rel=1e-6
    )
    verdict = strongopf.verify(case, result.certificate, shed_price=PRICE)
    assert verdict.lower_bound == pytest.approx(result.certified_bound) and verdict.shed_price == PRICE
    assert 0.98 * result.upper_bound < verdict.lower_bound <= result.upper_bound * (1 + 1e-7)
    served = build_network(result.solved_case())
    point = Point.stored(served)
    assert max_violation(served, point.vm, point.va, point.y) < 2e-6


@pytest.mark.parametrize("method", ["socp", "triangles", "ssdp"])
def test_other_methods_shed_too(method):
    case = scaled("demo", 1.6)
    result = strongopf.solve(case, method, shed_price=PRICE)
    assert result.upper_bound == pytest.approx(strongopf.solve(case, shed_price=PRICE).upper_bound, rel=1e-5)


def test_a_high_price_sheds_nothing_that_can_be_served():
    result = strongopf.solve("demo", shed_price=1e4)
    assert result.shed_mw == 0 and not result.bus.shed_mvar.any()
    assert result.upper_bound == pytest.approx(strongopf.solve("demo").upper_bound, rel=1e-7)


def test_a_certificate_proves_only_what_is_true_of_the_problem_that_is_asked():
    plain, cheap = strongopf.solve("demo"), strongopf.solve("demo", shed_price=25)
    assert cheap.upper_bound < plain.lower_bound - 10
    assert strongopf.verify("demo", plain.certificate, shed_price=25).lower_bound <= cheap.upper_bound
    verdict = strongopf.verify("demo", cheap.certificate)
    assert verdict.lower_bound <= plain.upper_bound and "--shed-price" in verdict.notes[0]
    heavy = scaled("demo", 1.6)
    refutation = strongopf.solve(heavy).certificate
    assert strongopf.verify(heavy, refutation).status == "infeasible"
    assert strongopf.verify(heavy, refutation, shed_price=PRICE).status == "bounded"


def test_shedding_cannot_take_up_forced_generation():
    case = strongopf.load(CASES / "plain.m")
    gen = case.gen.copy()
    gen[:, PMIN] = gen[:, PMIN - 1]
    result = strongopf.solve(case.replace(gen=gen), shed_price=PRICE)
    assert (
        result.status == "infeasible" and result.shed_mw is None and result.conflict.shedding_helps is False
    )


@pytest.mark.parametrize(
    "options",
    [
        {"shed_price": 0},
        {"shed_price": np.nan},
        {"shed_price": "1"},
        {"shed_price": 9, "objective": "losses"},
    ],
)
def test_a_price_without_meaning_is_refused(options):
    with pytest.raises(strongopf.InputError, match="price"):
        strongopf.solve("demo", **options)


def test_the_command_line_says_where_and_how_much(tmp_path, capsys):
    case, files = (
        str(CASES / "too_much_load.m"),
        [str(tmp_path / name) for name in ("r.json", "c.json", "r.html")],
    )
    outputs = ["--json", files[0], "--certificate", files[1], "--report", files[2]]
    assert main(["solve", case, "--shed-price", "1000", *outputs]) == 0
    result = strongopf.Result.load(files[0], case)
    assert f"{result.shed_mw:,.2f} MW" in capsys.readouterr().out and result.shed_mw > 0
    assert result.to_dict() == json.loads(Path(files[0]).read_text())
    assert "Where is load shed?" in Path(files[2]).read_text()
    assert main(["verify", case, files[1], "--shed-price", "1000"]) == 0
    assert "with load shed at 1,000" in capsys.readouterr().out


def test_a_batch_sheds_and_saves_what_verify_needs(tmp_path):
    scenarios = [Scenario("usual"), Scenario("peak", 1.6), Scenario("higher", 1.62)]
    out = tmp_path / "out.csv"
    usual, peak, higher = strongopf.run_batch(
        "demo", scenarios, out=out, jobs=1, save=tmp_path, shed_price=PRICE
    )
    assert not usual.message and peak.message.startswith("sheds ")
    assert higher.upper_bound == pytest.approx(
        strongopf.solve(scaled("demo", 1.62), shed_price=PRICE).upper_bound
    )
    verdict = strongopf.verify(tmp_path / "peak_case.m", tmp_path / "peak.certificate.json", shed_price=PRICE)
    assert verdict.lower_bound == pytest.approx(peak.lower_bound)
    with pytest.raises(strongopf.OutputError, match="other options"):
        strongopf.run_batch("demo", scenarios, out=out, jobs=1)
