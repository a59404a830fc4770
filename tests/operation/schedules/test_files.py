"""Periods in; the schedule, its certificate, its table and its report out."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import strongopf
from strongopf.case import columns as col
from strongopf.case.periods import period_cases
from strongopf.cli.main import main

DEMO = strongopf.load("demo")
SAMPLES = Path(__file__).parents[2] / "samples"
SAMPLE_PERIODS = {"period": ["night", "dawn", "noon"], "load_scale": [0.7, 0.85, 1.1]}


def test_every_form_of_periods_gives_the_same_cases(tmp_path):
    pandas = pytest.importorskip("pandas")
    (tmp_path / "a.csv").write_text("Monday\nPeriod;Load scale;pd_mw_2;gen_out\n1;0,5;;\n2;110%;7,5;2\n")
    (tmp_path / "b.csv").write_text("scenario,load_scale,pd_mw_2,gen_out\n1,0.5\n2,1.1,7.5,2\n")
    columns = {"load_scale": [0.5, 1.1], "pd_mw_2": [None, 7.5], "gen_out": [None, 2]}
    loads = np.outer([0.5, 1.1], DEMO.bus[:, col.PD])
    loads[1, 1] = 7.5
    arrays = {"load_scale": [0.5, 1.1], "pd_mw": loads, "gen_status": [[1] * 6, [1, 0, 1, 1, 1, 1]]}
    for form in tmp_path / "a.csv", tmp_path / "b.csv", columns, pandas.DataFrame(columns), arrays:
        cases = period_cases(form, DEMO)
        assert list(cases) == ["1", "2"]
        assert np.array([each.bus[:, col.PD] for each in cases.values()]) == pytest.approx(loads)
        assert cases["2"].bus[1, col.QD] == pytest.approx(19.8) and cases["2"].gen[1, col.GEN_STATUS] == 0
    assert list(period_cases(pandas.Series([1, 0.9], ["a", "b"]), DEMO)) == ["a", "b"]


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([], "no periods"),
        (np.ones((2, 18)), "dict of arrays"),
        ([1, np.nan], "load_scale is 'nan'"),
        ([1, -1], "period '2': load_scale is -1"),
        ({"pd_mw": np.ones(18)}, "a row of numbers"),
        ({"pd_mw": np.ones((2, 17))}, "period '1': pd_mw has shape"),
        ({"load_scale": [1, 1], "period": ["a"]}, "one value for each period"),
        ({"load": [1]}, "is not known"),
        ([{"period": "a"}, {"period": "a"}], "two periods are named"),
        ([{"energy_mwh": []}], "cannot set a store's energy"),
        (np.ones(10_001), "the limit for 18 buses is 10,000"),
    ],
)
def test_bad_periods_are_refused(periods, message):
    with pytest.raises(strongopf.InputError, match=message):
        strongopf.schedule(DEMO, periods)


def test_the_command_writes_what_verify_and_load_read(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    Path("day.csv").write_text('period,load_scale\n=1+1,0.7\n"<b>, 2",0.8\n')
    terms = ["--minutes", "30", "--ramp", "5", "--keep-energy"]
    outputs = ["--json", "-", "--csv", "out.csv", "--certificate", "proof.json", "--report", "day.html"]
    assert main(["schedule", "demo_store", "day.csv", *terms, *outputs]) == 0
    text, summary = capfd.readouterr()
    data = json.loads(text)
    assert "2 periods of 30 minutes, ramps of 5%" in summary and "binding" in summary
    assert {"name", "cost", "bus", "gen", "branch", "storage"} <= data["periods"][0].keys()
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [row["period"] for row in rows] == ["'=1+1", "<b>, 2"]
    assert float(rows[1]["pg_mw_1"]) == pytest.approx(data["periods"][1]["gen"]["pg_mw"][0])
    page = Path("day.html").read_text()
    assert "<b>, 2" not in page and all(
        title in page for title in ("against load", "Stored energy", "Prices", "▲")
    )

    assert main(["verify", "demo_store", "proof.json", "--periods", "day.csv", *terms, "--json", "-"]) == 0
    assert json.loads(capfd.readouterr().out)["lower_bound"] == pytest.approx(data["lower_bound"])
    for arguments, code, message in (
        (["verify", "demo_store", "proof.json"], 2, "give its periods too"),
        (["verify", "demo_store", "proof.json", "--ramp", "0"], 2, "need its periods"),
        (
            ["verify", "demo_store", "proof.json", "--periods", "demo_day"],
            1,
            "number of periods is 2 and not 24",
        ),
        (["schedule", "demo", "day.csv", "--csv", "day.csv"], 2, "is an input"),
        (["schedule", "demo", "day.csv", "--minutes", "0"], 2, "minutes must be"),
        (["schedule", "demo", "day.csv", "--ramp", "1", "--from-pg"], 3, "the last outputs"),
    ):
        assert main(arguments) == code
        assert message in "".join(capfd.readouterr())


def test_the_stored_samples_open_and_prove_their_bound():
    result = strongopf.Schedule.load(
        SAMPLES / "schedule_v1.json", "demo_store", SAMPLES / "schedule_certificate_v1.json"
    )
    stored = json.loads((SAMPLES / "schedule_v1.json").read_text())
    assert {key: value for key, value in result.to_dict().items() if key in stored} == stored
    verdict = strongopf.verify("demo_store", result.certificate, periods=SAMPLE_PERIODS)
    assert verdict.lower_bound == pytest.approx(result.lower_bound, rel=1e-6)
    with pytest.raises(strongopf.InputError, match=r"Schedule\.load"):
        strongopf.Result.load(SAMPLES / "schedule_v1.json")


def test_no_figure_in_a_certificate_can_raise_the_bound_past_a_schedule():
    result, random = strongopf.Schedule.load(SAMPLES / "schedule_v1.json"), np.random.default_rng(0)
    for size in *np.logspace(-1, 6, 15), 1e300:
        data = json.loads((SAMPLES / "schedule_certificate_v1.json").read_text()) | {"lower_bound": 1e9}
        values = data["links"]["values"]
        values[:] = (values + size * random.normal(size=len(values))).tolist()
        try:
            verdict = strongopf.verify("demo_store", data, periods=SAMPLE_PERIODS)
        except strongopf.NoProofError:
            assert size == 1e300
        else:
            assert verdict.lower_bound <= result.upper_bound


def test_verifying_a_schedule_imports_no_solver():
    path = str(SAMPLES / "schedule_certificate_v1.json")
    call = f"strongopf.verify('demo_store', {path!r}, periods={SAMPLE_PERIODS})"
    code = f"import sys, strongopf; {call}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "strongopf.certify.linked" in loaded
    assert not {"strongopf.newton", "strongopf.methods", "strongopf.operation", "ecos", "cyipopt"} & set(
        loaded
    )


def test_frames_are_by_period_and_row():
    pytest.importorskip("pandas")
    result = strongopf.Schedule.load(SAMPLES / "schedule_v1.json")
    frames = result.to_pandas()
    assert (
        frames["gen"].loc[("dawn", 2), "pg_mw"]
        == frames["periods"].loc["dawn", "pg_mw_3"]
        == result.periods[1].gen.pg_mw[2]
    )
    assert len(frames["ramps"]) == len(result.ramps) > 0
