import gzip

import numpy as np
import pytest
from networks import needs_libraries

from strongopf.case import columns as c
from strongopf.case import library, load
from strongopf.errors import CaseError, MissingExtraError


def test_statements_after_the_tables_convert_the_units(cases, plain):
    case = load(cases / "unit_conversion.m")
    np.testing.assert_allclose(case.branch, plain.branch, rtol=1e-12)
    np.testing.assert_allclose(case.bus[:, c.QD], plain.bus[:, c.PD] * np.tan(np.arccos(0.95)))


def test_expressions_names_and_block_comments(cases, plain):
    case = load(cases / "expressions.m")
    assert (case.bus[2, c.PD], case.branch[1, c.RATE_A]) == (250 / 3, 0.9 * 78)
    assert case.bus_names[:2] == ("North; 100% [new]", "O'Hare")
    assert np.array_equal(case.gencost, plain.gencost)


def test_version_1_is_widened_and_its_results_move(cases, plain, assert_same):
    assert_same(load(cases / "version_1.m"), plain)
    struct = plain.to_dict() | {"version": "1", "gen": np.hstack([plain.gen[:, :10], np.full((3, 4), 7)])}
    assert load(struct).gen[0, c.PC1 :].tolist() == [0] * 11 + [7] * 4


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_files_as_people_save_them(cases, tmp_path, encoding, ending):
    text = (
        (cases / "expressions.m").read_text().replace("Mill", "Mühle").replace("\t", " ").replace("mpc", "s")
    )
    (tmp_path / "GRID.M.GZ").write_bytes(gzip.compress(text.replace("\n", ending).encode(encoding)))
    case = load(tmp_path / "GRID.M.GZ")
    assert (case.name, case.bus_names[2], case.lines["bus"][0]) == ("GRID", "Mühle", 6)
    assert len(case.warnings) == (encoding == "cp1252")


def test_another_code_page_is_an_option(cases, tmp_path):
    (tmp_path / "a.m").write_text((cases / "expressions.m").read_text().replace("Mill", "水厂"), "gbk")
    assert load(tmp_path / "a", encoding="gbk").bus_names[2] == "水厂"


def test_a_file_cut_anywhere_never_gives_other_tables(cases, plain, tmp_path):
    text = (cases / "plain.m").read_text()
    for end in range(0, len(text) - 2, 3):
        (tmp_path / "cut.m").write_text(text[:end])
        try:
            case = load(tmp_path / "cut.m")
        except CaseError:
            continue
        assert case.gencost is None
        assert np.array_equal(case.branch, plain.branch)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.m", b" \n", "is empty"),
        ("a.m", b"<!DOCTYPE html>", "web page"),
        ("a.m", b"\0\0\0\1", "binary"),
        ("a.sav", b"FuP_pHySPCD", "RAW file"),
        ("a.mat", b"# Created by Octave", "-v7"),
        ("a.mat", b" " * 124 + b"\0\2IM", "7.3"),
        ("a.json", b'{"bus":\n[[1,', ":2: .*cut off"),
        ("a.json", b"[" * 100_000, "nested"),
        ("a.json", b'{"bus": 1, "bus": 2}', "twice"),
        ("a.json", b'{"lower_bound": 1}', "a result"),
    ],
    ids=range(10),
)
def test_the_wrong_kind_of_file_is_recognised(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(CaseError, match=message):
        load(tmp_path / name)


def test_what_is_no_case(tmp_path):
    for source, message in ((tmp_path, "folder"), (tmp_path / "demo", "no such file"), (3, "from a int")):
        with pytest.raises(CaseError, match=message):
            load(source)
    with pytest.raises(CaseError, match="Did you mean demo"):
        load("demmo")


def test_a_missing_library_gives_the_install_command(monkeypatch):
    monkeypatch.setattr(library, "package_folder", lambda package: None)
    assert [(entry.name, entry.buses) for entry in library.names()] == [("demo", 18), ("demo_store", 18)]
    with pytest.raises(MissingExtraError, match=r"pip install .strongopf\[cases\]"):
        load("case118")


@needs_libraries
def test_library_names_and_the_load_box():
    entry = library.find("PGLIB_opf_case14_ieee__api.m")
    assert entry.buses == len(load(entry.name).bus) == 14
    assert load(entry.name).load_box and load(entry.path).load_box
    assert not load(entry.name, load_box=False).load_box and not load("case14").load_box
    assert load("case33bw").bus[:, c.PD].sum() == pytest.approx(3.715)
