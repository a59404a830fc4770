import json
from pathlib import Path

import pytest

import strongopf
from strongopf.cli.main import main

SAMPLES = Path(__file__).parents[2] / "samples"
CASE = str(Path(__file__).parents[3] / "cases" / "plain.m")


def test_solve_writes_every_file_and_verify_reads_the_csv_as_the_list(tmp_path, capfd):
    files = {flag: str(tmp_path / f"out.{flag}") for flag in ("json", "csv", "certificate", "report")}
    outputs = [word for flag, path in files.items() for word in (f"--{flag}", path)]
    assert main(["solve", "demo", "--contingencies", "branches", "--jobs", "1", *outputs]) == 0
    summary = capfd.readouterr().out
    assert "feasible and secure; 1 outage set aside" in summary and "more than the plain dispatch" in summary
    result = strongopf.Result.load(files["json"], "demo", files["certificate"])
    assert result.to_dict() == json.loads(Path(files["json"]).read_text())
    result.report(tmp_path / "again.html")
    page = Path(files["report"]).read_text()
    assert page == (tmp_path / "again.html").read_text() and "The binding outages" in page
    assert main(["verify", "demo", files["certificate"], "--contingencies", files["csv"], "--json", "-"]) == 0
    verdict = json.loads(capfd.readouterr().out)
    assert verdict["lower_bound"] == pytest.approx(result.lower_bound)
    assert verdict["outages"]["unsolvable"] == ["branch 12"]
    assert main(["verify", "demo", files["certificate"]]) == 1
    assert main(["solve", "demo", "--contingencies", files["csv"], "--csv", files["csv"]]) == 2


def test_screen_ranks_and_keeps_names_as_text(tmp_path, capsys):
    listed, page, table = (tmp_path / name for name in ("list.csv", "page.html", "table.csv"))
    listed.write_text("outage,branch_out,gen_out\nmild,1,\n=<b>worst</b>,,1\nfine,3,\n")
    assert (
        main(["screen", "demo", "--contingencies", str(listed), "--report", str(page), "--csv", str(table)])
        == 0
    )
    assert "but not secure: 2 failed" in capsys.readouterr().out
    assert [line.split(",")[0] for line in table.read_text().splitlines()] == [
        "outage",
        "'=<b>worst</b>",
        "mild",
        "fine",
    ]
    assert "<b>worst" not in page.read_text() and "&lt;b&gt;worst" in page.read_text()


def test_an_undecided_outage_is_not_a_success(monkeypatch, capsys):
    monkeypatch.setattr("strongopf.operation.outages.checking.judge", lambda *_: (None, None))
    assert main(["solve", "demo", "--contingencies", "branches", "--jobs", "1"]) == 4
    assert "feasible, but not shown to be secure: 1 undecided" in capsys.readouterr().out


def test_a_table_of_outages_in_pandas():
    pytest.importorskip("pandas")
    frame = strongopf.screen("demo", "generators").to_pandas()["contingencies"]
    assert frame.shortfall_mva.idxmax() == 0 and len(frame) == 6


def test_the_stored_samples_still_open():
    certificate = SAMPLES / "outage_certificate_v1.json"
    result = strongopf.Result.load(SAMPLES / "result_v1_outages.json", CASE, certificate)
    verdict = strongopf.verify(CASE, certificate, contingencies="all", redispatch=result.security.redispatch)
    assert verdict.lower_bound == pytest.approx(result.lower_bound, rel=1e-5)
    for status, names in ("binding", verdict.outages.in_proof), ("unsolvable", verdict.outages.unsolvable):
        assert names and {each.name for each in result.contingencies if each.status == status} == set(names)
