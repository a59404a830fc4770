"""Each command, called in this process."""

import json
import shutil
import sys
from dataclasses import replace

import pytest
from networks import CASES

from strongopf import load, solve
from strongopf._support import number_text
from strongopf.case import columns as col
from strongopf.case import save
from strongopf.cli.main import main
from strongopf.cli.progress import VISIBLE_ROWS, Board
from strongopf.cli.summary import summarise
from strongopf.methods.run import Run
from strongopf.options import Round


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a command line in a folder that holds grid.m; gives the exit code and both streams."""
    shutil.copy(CASES / "plain.m", tmp_path / "grid.m")
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: (main([*line.split(), *map(str, more)]), *capfd.readouterr())


def test_solve_writes_every_output_and_verify_proves_the_same_bound(run, tmp_path):
    code, out, err = run("solve grid.m --certificate proof.json --json r.json --out solved.m --report r.html")
    assert (code, err) == (0, "") and "cost      5,931.73\n" in out and "\x1b" not in out
    result = json.loads((tmp_path / "r.json").read_text())
    assert result["seconds"]["total"] > result["seconds"]["load"] > 0
    assert load("solved.m").gen[:, col.PG].tolist() == result["gen"]["pg_mw"]
    assert "<html" in (tmp_path / "r.html").read_text(encoding="utf-8")
    code, out, _ = run("verify grid.m proof.json --json -")
    assert code == 0 and json.loads(out)["lower_bound"] == pytest.approx(result["lower_bound"])
    assert len(list(tmp_path.iterdir())) == 5


def test_json_has_standard_output_to_itself_and_flags_reach_the_solve(run):
    code, out, err = run(
        "solve grid.m --json - --method socp --solver clarabel --no-dispatch"
        " --flow-limit current --objective losses"
    )
    result = json.loads(out)
    assert code == 0 and "bounded" in err and " MW" in err and list(result["iterations"]) == ["clarabel"]
    assert [result[key] for key in ("method", "flow_limit", "objective")] == ["socp", "current", "losses"]


def test_load_box_changes_the_problem(run):
    tied, free = (
        json.loads(run(f"solve --json - {flag}", CASES / "dispatchable_load.m")[1])["upper_bound"]
        for flag in ("--no-load-box", "--load-box")
    )
    assert free < tied - 0.1


def test_an_infeasible_case_exits_3_with_its_conflict_and_a_certificate(run, tmp_path):
    code, out, _ = run("solve --certificate proof.json --out solved.m", CASES / "too_much_load.m")
    assert code == 3 and "must be shed" in out and "Branch 7 (bus 5 to 6) is rated 70 MVA" in out
    assert "skipped" in out and not (tmp_path / "solved.m").exists()
    code, out, _ = run("verify", CASES / "too_much_load.m", "proof.json")
    assert code == 3 and "infeasible" in out


def test_no_dispatch_found_exits_4_with_a_bound(run):
    code, out, _ = run("solve grid.m --time-limit 1e-9")
    assert code == 4 and "time limit" in out and "bound" in out and "infeasible" not in out


def test_a_certificate_that_proves_nothing_exits_1(run):
    run("solve grid.m --certificate proof.json")
    code, out, err = run("verify demo proof.json")
    assert (code, out) == (1, "") and "another network" in err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("solve grid.m --gap much", "invalid float"),
        ("solve grid.m --time-limit -1", "above 0"),
        ("solve grid.m --method best", "choose from strong"),
        ("solve grid.m --encoding klingon", "not a text encoding"),
        ("solve dmeo", "Did you mean demo"),
        ("solve grid.m --json absent/r.json", "no folder"),
        ("solve grid.m --json .", "folder"),
        ("solve grid.m --out solved.txt", "cannot tell the format"),
        ("solve grid.m --out solved.m --no-dispatch", "needs a dispatch"),
        ("solve grid.m --out ./grid.m", "is an input"),
        ("solve grid --out grid.m", "is an input"),
        ("solve grid.m --json link.m", "is an input"),
        ("solve grid.m --json a.json --certificate ./a.json", "already the output"),
        ("solve grid.m --json - --certificate -", "already the output"),
        ("verify demo grid.m --json grid.m", "is an input"),
        ("verify demo grid.m", "not JSON"),
        ("verify demo absent.json", "no such file"),
    ],
)
def test_bad_input_exits_2_before_any_work(run, tmp_path, monkeypatch, line, cause):
    monkeypatch.setattr(Run, "__init__", lambda *_: pytest.fail("the solve began"))
    (tmp_path / "link.m").symlink_to("grid.m")
    code, out, err = run(line)
    assert (code, out) == (2, "") and cause in err
    assert (tmp_path / "grid.m").read_bytes() == (CASES / "plain.m").read_bytes()
    assert len(list(tmp_path.iterdir())) == 2


def test_an_output_that_fails_late_does_not_cost_the_others(run, tmp_path, monkeypatch):
    (tmp_path / "gone").mkdir()
    record = Run.record
    monkeypatch.setattr(Run, "record", lambda *given: (shutil.rmtree("gone", True), record(*given)))
    code, out, err = run("solve grid.m --certificate gone/proof.json --json r.json")
    assert code == 2 and "gone" in err and "cost" in out and (tmp_path / "r.json").exists()


def test_a_terminal_gets_progress_and_names_stay_text(run, monkeypatch):
    save(load(CASES / "too_much_load.m").replace(bus_names=["[/b]:x:\x1b[2J"] * 6), "[red]grid.json")
    for stream in sys.stdout, sys.stderr:
        monkeypatch.setattr(stream, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    code, out, err = run("solve [red]grid.json")
    assert code == 3 and "stage" in err and "bound" in err
    assert "[red]grid" in out and r"[/b]:x:\x1b[2J" in out and "\x1b[2J" not in out


def test_the_board_keeps_one_row_for_a_repeated_stage_and_fits_the_screen():
    board = Board()
    for k in range(50):
        board.update(Round("branch", 90 + k / 10, 100, 0, k))
    assert [row.seconds for row in board.rows] == [49]
    for k in range(50):
        board.update(Round(f"step {k}", 95, 100, 0, k))
    assert board.table().row_count == VISIBLE_ROWS + 1


def test_both_bounds_are_shown_when_the_certificate_proves_less():
    result = replace(solve(CASES / "plain.m"), upper_bound=200.0, lower_bound=199.0, certified_bound=190.0)
    lines = {line.label: line.text for line in summarise(result)}
    assert lines["bound"] == "199.000 (the certificate alone proves 190.000, a gap of 5.000%)"


def test_printed_figures_are_still_proved():
    assert [number_text.bound(value) for value in (7412072.199, -1234.561, -1e-12)] == [
        "7,412,072.19",
        "-1,234.57",
        "-0.000001",
    ]
    assert [number_text.gap(value) for value in (0.07301, 0.00123, 0)] == ["0.074%", "0.0013%", "0.000%"]


def test_cases_lists_names_and_sizes(run):
    code, out, _ = run("cases DEMO")
    assert code == 0 and out.splitlines()[1].split() == ["demo", str(len(load("demo").bus)), "strongopf"]
