"""Scenario files as people and spreadsheets write them."""

import numpy as np
import pytest

import strongopf
from strongopf import InputError
from strongopf.batch import Scenario, perturbations, read_scenarios
from strongopf.case import columns as col

CASE = strongopf.load("demo")
PLAIN = "scenario,load_scale,pd_mw_12,pmax_mw_1,gen_out\nnight,0.72,,,\nMüller,1.05,81.5,1250.5,5 6\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
EXPECTED = [
    Scenario("night", 0.72),
    Scenario("Müller", 1.05, {"pd_mw": {11: 81.5}, "pmax_mw": {0: 1250.5}, "gen_status": {4: 0, 5: 0}}),
]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "hours.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_scenarios(path, CASE, **options)

    return read


SPELLINGS = {
    "plain": PLAIN,
    "byte order mark": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "windows-1252": GERMAN.encode("cp1252"),
    "decomposed accent": PLAIN.replace("ü", "u\u0308"),
    "grouped thousands": GERMAN.replace("1250,5", "1.250,5"),
    "grouped by a space": GERMAN.replace("1250,5", "1\u202f250,5"),
    "quoted": PLAIN.replace("1250.5", '"1,250.5"'),
    "percent": PLAIN.replace("1.05", "105%").replace("0.72", "72 %"),
    "letter case": PLAIN.replace("scenario,load_scale,pd_mw_12", "SCENARIO, Load Scale ,Pd (MW) 12"),
    "title": "Scenario\nWinter; cold, dark\n;;\n" + GERMAN,
    "separator hint": "sep=;\n" + GERMAN,
    "empty rows and columns": "".join(f",{line},\n\n,,,\n" for line in PLAIN.splitlines()),
    "short rows": PLAIN.replace("0.72,,,", "0.72").rstrip(),
    "remarks": PLAIN.replace("gen_out", "gen_out,# who,Note").replace("5 6", '5; 6,me,"two,\nlines"'),
    "pasted": f"```csv\n{PLAIN}```",
    "repeated header": PLAIN + PLAIN.splitlines()[0],
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_same_scenarios(read, content):
    assert read(content) == EXPECTED


@pytest.mark.parametrize(
    ("rows", "options", "value"),
    [
        ("scenario,pd_mw_2\na,1.250", {}, 1.25),
        ("scenario;pd_mw_2\na;1,250", {}, 1.25),
        ("scenario;pd_mw_2\na;1.250\nb;0,5", {}, 1250),
        ("scenario;pd_mw_2\na;1.250\nb;0.5", {}, 1.25),
        ("scenario;pd_mw_2\na;1,250\nb;300", {}, 1.25),
        ("scenario,pd_mw_2\na,1.250\nb,300", {}, 1.25),
        ("scenario;pd_mw_2\na;1.250", {"decimal": "comma"}, 1250),
        ("scenario\tpd_mw_2\na\t1.250", {"decimal": "point"}, 1.25),
        ("scenario;pd_mw_2\na;−1,5E+2", {}, -150),
    ],
)
def test_a_mark_that_could_be_either_follows_the_rest_of_the_file(read, rows, options, value):
    assert read(rows, **options)[0].edits == {"pd_mw": {1: value}}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row has a column 'scenario'"),
        ("name,load_scale\na,1", "no row has a column 'scenario'"),
        ("scenario,load_scale\n", "no row below"),
        (b"PK\x03\x04", "save its sheet as CSV"),
        ("scenario,load_scal\na,1", r"csv:1: column 'load_scal' is not known; try load_scale"),
        ("scenario,pd_mw_99\na,1", "names bus 99"),
        ("scenario,pmax_mw_0\na,1", "generator 0; .* 1 to 6"),
        ("scenario,pd_mw_2,PD_MW_02\na,1,2", "repeats 'pd_mw_2'"),
        ("scenario,load_scale\na,1\n\na,2", "csv:4: scenario 'a' is on line 2 too"),
        ("scenario,load_scale\na,1\nb,2\nTotal,3", "csv:4: .*row of totals"),
        ("scenario;pd_mw_2\na;1.250", "csv:2: pd_mw_2 is '1.250'.*--decimal"),
        ('scenario,pd_mw_2\na,"1,250"', "--decimal"),
        ("scenario;pd_mw_2\na;1,250\nb;0.5\nc;0,5", "--decimal"),
        ('scenario,load_scale\n"a,1\nb,2\n', "csv:2: .*quote"),
    ],
)
def test_a_fault_of_the_whole_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,high", "load_scale is 'high'"),
        ("a,nan", "load_scale is 'nan'"),
        ("a,-1", "0 or more"),
        ("a,1,50%", "pd_mw_2 is '50%'"),
        ("a,1,#N/A", "#N/A"),
        ("a,1,,29", "branch 29"),
        ('a,1,,"3,1"', "with spaces between"),
        ("a,1,5,3,7", "column 5, which has no title"),
        (",1.5", "no name"),
    ],
)
def test_a_fault_in_one_row_marks_that_scenario_alone(read, row, message):
    bad, good = read(f"scenario,load_scale,pd_mw_2,branch_out\n{row}\nb,1.1\n")
    assert good == Scenario("b", 1.1)
    with pytest.raises(InputError, match=message):
        bad.changes(CASE)


def test_a_single_load_is_not_scaled():
    changes = EXPECTED[1].changes(CASE)
    assert changes["pd_mw"][[1, 11]].tolist() == [60 * 1.05, 81.5] and changes["qd_mvar"][11] == 28 * 1.05
    assert changes["gen_status"].tolist() == [1, 1, 1, 1, 0, 0]


def test_perturbations_are_seeded_and_keep_the_power_factor():
    loaded = CASE.bus[:, col.PD] > 0
    first, second = (each.changes(CASE) for each in perturbations(2))
    factor = first["pd_mw"][loaded] / CASE.bus[loaded, col.PD]
    assert 0.03 < np.abs(factor - 1).max() <= 0.05
    assert first["qd_mvar"][loaded] == pytest.approx(factor * CASE.bus[loaded, col.QD])
    assert np.array_equal(first["pd_mw"], perturbations(5)[0].changes(CASE)["pd_mw"])
    for other in second, perturbations(seed=1)[0].changes(CASE):
        assert not np.array_equal(first["pd_mw"], other["pd_mw"])
