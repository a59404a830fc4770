import csv
import io
from pathlib import Path

import pytest

from strongopf import solving
from strongopf.batch.comparison import Row, at_best_cost
from strongopf.cli.main import main

INFEASIBLE = str(Path(__file__).parents[2] / "cases" / "too_much_load.m")


def test_the_table_and_the_csv_agree(tmp_path, capsys):
    path = tmp_path / "gaps.csv"
    assert main(["compare", "demo", INFEASIBLE, "--methods", "socp,qc", "sdp", "--csv", str(path)]) == 0
    rows, lines = list(csv.DictReader(io.StringIO(path.read_text()))), capsys.readouterr().out.splitlines()
    assert [line.split()[:2] for line in lines[1:]] == [[row["case"], row["method"]] for row in rows]
    gaps = [float(row["gap_percent"]) for row in rows[:3]]
    assert gaps == sorted(gaps, reverse=True)
    assert [(row["status"], row["lower_bound"]) for row in rows[3:]] == [("infeasible", "")] * 3


def test_csv_on_standard_output_stands_alone(capfd):
    assert main(["compare", "demo", "--methods", "socp", "--csv", "-"]) == 0
    assert [row["method"] for row in csv.DictReader(io.StringIO(capfd.readouterr().out))] == ["socp"]


@pytest.mark.parametrize("arguments", [["--methods", "socp", "nope"], ["no_such_case"], ["--rounds", "-1"]])
def test_bad_input_is_refused_before_any_row(arguments, capsys):
    assert main(["compare", "demo", *arguments]) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and "error" in printed.err


def read(path):
    return list(csv.DictReader(io.StringIO(path.read_text())))


@pytest.fixture
def solved(monkeypatch):
    """The methods that have been run. Ctrl-C comes during any that is in `solved.interrupted`."""

    class Calls(list):
        interrupted = ()

    calls, real = Calls(), solving.solve

    def interrupt(_):
        raise KeyboardInterrupt

    def solve(case, method, **options):
        calls.append(method)
        return real(case, method, callback=interrupt if method in calls.interrupted else None, **options)

    monkeypatch.setattr(solving, "solve", solve)
    return calls


def test_each_row_is_on_disk_before_the_next_solve(tmp_path, monkeypatch):
    path, seen, real = tmp_path / "gaps.csv", [], solving.solve
    monkeypatch.setattr(
        solving, "solve", lambda *a, **k: seen.append(path.exists() and len(read(path))) or real(*a, **k)
    )
    assert main(["compare", "demo", "--methods", "socp", "socpa", "strong", "--csv", str(path)]) == 0
    assert seen == [0, 1, 2]
    socp, socpa, _ = read(path)
    assert socp["certified_bound"] == socp["lower_bound"] and not socp["stopped"]
    assert float(socpa["certified_bound"]) < float(socpa["lower_bound"]) - 1


def test_it_resumes_after_ctrl_c_and_solves_again_what_has_changed(tmp_path, solved):
    path = tmp_path / "gaps.csv"
    command = ["compare", "demo", "--csv", str(path), "--methods", "socp", "qc", "strong"]
    solved.interrupted = ["qc"]
    assert main(command) == 130
    first = read(path)
    assert [row["stopped"] for row in first] == ["", "interrupt"]
    solved.interrupted = []
    assert main(command) == main([*command, "--jobs", "1"]) == 0
    assert solved == ["socp", "qc", "qc", "strong"]
    assert [row["stopped"] for row in read(path)] == [""] * 3 and read(path)[0]["seconds"] == first[0][
        "seconds"
    ]
    assert main([*command[:6], "--objective", "losses"]) == 0
    assert solved[4:] == ["socp"] and float(*(row["upper_bound"] for row in read(path))) < 100


@pytest.mark.parametrize(
    "damage", [lambda text: text[:-9], lambda text: text.replace("feasible", "x"), str.upper]
)
def test_a_damaged_row_is_solved_again(tmp_path, solved, damage, capsys):
    path = tmp_path / "gaps.csv"
    command = ["compare", "demo", "--csv", str(path), "--methods", "socp"]
    main(command)
    path.write_text(damage(path.read_text()))
    assert main(command) == 0 and solved == ["socp"] * 2 and read(path)[0]["status"] == "feasible"
    assert capsys.readouterr().err.count("will be replaced") == 1


def test_a_row_that_the_clock_cut_short_is_marked(tmp_path, capsys):
    main(
        [
            "compare",
            "demo",
            "--methods",
            "strong",
            "--time-limit",
            "1e-9",
            "--csv",
            str(tmp_path / "gaps.csv"),
        ]
    )
    assert (
        read(tmp_path / "gaps.csv")[0]["stopped"] == "time limit"
        and "(time limit)" in capsys.readouterr().out
    )


def test_every_row_of_a_case_has_the_best_cost():
    rows = [
        Row("c", method, "feasible", cost, bound, 1.0, 0.1, None, bound, "", "")
        for method, cost, bound in (("a", 200.0, 90.0), ("b", 100.0, 100.001), ("c", None, 50.0))
    ]
    assert [row[3:6] for row in at_best_cost(rows)] == [(100, 90, 10), (100, 100, 0), (100, 50, 50)]
