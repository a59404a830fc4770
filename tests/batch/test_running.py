"""A batch in this process: its rows, what it saves, and how it resumes."""

import csv
import json
from pathlib import Path

import pytest

import strongopf
from strongopf import Dispatcher, InputError, OutputError
from strongopf.batch import Scenario, run_batch
from strongopf.cli.main import main

SCENARIOS = [Scenario("night", 0.8), Scenario("peak", 1.01, {"gen_status": {5: 0}}), Scenario("storm", 3)]


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results.csv"


@pytest.fixture
def run(out):
    """Returns the names that were solved, not kept."""

    def run(scenarios=SCENARIOS, case="demo", **options):
        news = []
        run_batch(case, scenarios, out=out, jobs=1, callback=news.append, **options)
        return [each.latest.scenario for each in news[1:]]

    return run


def test_bad_and_infeasible_scenarios_do_not_stop_the_rest(out):
    scenarios = [Scenario("low", edits={"pmax_mw": {0: 1}}), Scenario("storm", 3), Scenario("base")]
    low, storm, base = strongopf.run_batch("demo", scenarios, out=out, jobs=1)
    assert (low.status, storm.status) == ("error", "infeasible") and "PMAX" in low.message
    assert base.upper_bound == pytest.approx(strongopf.solve("demo").upper_bound)
    assert [row["lower_bound"] for row in rows(out)] == ["", "", repr(base.lower_bound)]


def test_a_crash_of_the_solver_costs_one_row_and_is_tried_again(run, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Dispatcher, "solve", lambda *_, **__: 1 / 0)
        assert len(run()) == 3 and "ZeroDivisionError" in rows(out)[0]["message"]
    assert len(run()) == len(rows(out)) == 3


def test_each_row_is_on_disk_before_the_next(out):
    lengths = []
    run_batch("demo", SCENARIOS, out=out, jobs=1, callback=lambda _: lengths.append(len(rows(out))))
    assert lengths == [0, 1, 2, 3]


def test_a_file_cut_anywhere_resumes(run, out):
    run()
    whole = out.read_bytes()
    assert run() == [] and out.read_bytes() == whole
    for cut, left in (len(whole) - 1, 1), (whole.index(b"peak") + 9, 2), (20, 3):
        out.write_bytes(whole[:cut])
        assert run() == ["night", "peak", "storm"][-left:]
        assert [row["scenario"] for row in rows(out)] == ["night", "peak", "storm"]


def test_added_scenarios_are_solved_alone_and_put_in_order(run, out):
    run(SCENARIOS[1:2])
    assert run(SCENARIOS[:2]) == ["night"] == [rows(out)[0]["scenario"]]


def test_results_of_other_inputs_are_refused_and_left_alone(run, out):
    run(SCENARIOS[:1])
    before, case = out.read_bytes(), strongopf.load("demo")
    for other in (
        {"scenarios": [Scenario("night", 0.81)]},
        {"scenarios": [Scenario("night", 0.8, {"rate_mva": {0: 100}})]},
        {"scenarios": [Scenario("day", 0.8)]},
        {"case": case.replace(base_mva=90)},
        {"case": case.replace(gencost=case.gencost[::-1])},
        {"objective": "losses"},
        {"time_limit": 5},
    ):
        with pytest.raises(OutputError, match=r"results.csv:2: .*Name another output"):
            run(**other)
        assert out.read_bytes() == before


@pytest.mark.parametrize("damage", [lambda _: b"my own notes\n", lambda data: data + b"night,\xff\n"])
def test_a_foreign_or_damaged_file_is_left_alone(run, out, damage):
    run(SCENARIOS[:1])
    out.write_bytes(before := damage(out.read_bytes()))
    with pytest.raises(OutputError, match="Name another output"):
        run()
    assert out.read_bytes() == before


def test_results_of_format_1_still_resume(run, out):
    out.write_bytes(Path(__file__).with_name("results_v1.csv").read_bytes())
    case = Path(__file__).parents[2] / "cases" / "plain.m"
    assert run([Scenario("=a", 0.9), Scenario("b", spread_percent=2), Scenario("c")], case) == ["c"]


def test_names_stay_text_and_stay_inside_the_folder(run, out, tmp_path):
    names = ["=1+1", "@a", "-5%", "'quoted", 'a;=b,"c"', "../up", "Müller", "A", "a"]
    scenarios = [Scenario(name) for name in names]
    run(scenarios, save=tmp_path / "saved")
    assert [row["scenario"] for row in rows(out)] == [*(f"'{name}" for name in names[:4]), *names[4:]]
    assert len({path.name.lower() for path in (tmp_path / "saved").iterdir()}) == 3 * len(names)
    assert {path.name for path in tmp_path.iterdir()} == {"results.csv", "saved"}
    assert run(scenarios) == []


def test_saved_certificates_verify_against_the_saved_cases(run, out, tmp_path):
    run(SCENARIOS[:1])
    assert len(run(save=tmp_path)) == 3 and run(save=tmp_path) == []
    for row in rows(out):
        stem = tmp_path / row["scenario"]
        proved = strongopf.verify(f"{stem}_case.m", f"{stem}.certificate.json").lower_bound
        assert proved == pytest.approx(float(row["lower_bound"] or "inf"))
        assert json.loads(stem.with_suffix(".json").read_text())["status"] == row["status"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"jobs": 0},
        {"jobs": 2, "scheduler": "tcp://127.0.0.1:8786"},
        {"solver": "other"},
        {"scenarios": [Scenario("a"), Scenario("a")]},
        {"scenarios": [Scenario("a\nb")]},
        {"scenarios": [{"scenario": "a"}]},
    ],
)
def test_bad_arguments_are_refused_before_any_output(out, arguments):
    with pytest.raises(InputError):
        run_batch("demo", out=out, **arguments)
    assert not out.exists()


def test_the_command_makes_ten_perturbations_without_a_file(out, capsys):
    assert main(["batch", "demo", "--out", str(out), "--jobs", "1"]) == 0
    assert len({row["upper_bound"] for row in rows(out)}) == 10
    assert main(["batch", "demo", "--out", str(out), "--jobs", "1", "--count", "11"]) == 0
    assert "10 kept from an earlier run" in capsys.readouterr().out
    assert main(["batch", "demo", "--out", str(out), "--seed", "1"]) == 2


def test_the_command_names_a_bad_row_and_takes_up_its_correction(out, tmp_path, capsys):
    hours = tmp_path / "hours.csv"
    command = ["batch", "demo", str(hours), "--jobs", "1", "--out"]
    hours.write_text("scenario;load_scale\na;0,9\nb;O,8\n")
    assert main([*command, str(out)]) == 2
    assert "hours.csv:3: load_scale is 'O,8'" in capsys.readouterr().err
    hours.write_text("scenario;load_scale\na;0,9\nb;0,8\n")
    assert main([*command, str(out)]) == 0 and all(row["upper_bound"] for row in rows(out))
    assert main([*command, str(hours)]) == 2 and "is an input" in capsys.readouterr().err
