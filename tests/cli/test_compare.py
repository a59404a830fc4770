import csv
import io
from pathlib import Path

import pytest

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
