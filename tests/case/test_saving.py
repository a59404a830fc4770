import pickle
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from strongopf.case import Ignored, check_destination, load, save
from strongopf.case.formats.matpower import mat_reader
from strongopf.errors import CaseError, OutputError

NAMES = ("a'; mpc.baseMVA = 1; %", "two\nlines\r", "", "Zürich 水 \N{GRINNING FACE}", '"\\', "NaN")
formats = pytest.mark.parametrize("extension", [".m", ".mat", ".json", ".M.gz"])


@formats
def test_every_network_reads_back_the_same(cases, tmp_path, assert_same, extension):
    for file in sorted(cases.glob("*.m")):
        save(load(file), tmp_path / f"out{extension}")
        assert_same(load(tmp_path / f"out{extension}"), load(file))


@formats
def test_text_results_and_other_fields_survive(plain, tmp_path, assert_same, extension):
    results = np.random.default_rng(0).normal(size=(6, 4)) * [1e-300, 1e300, np.inf, np.nan]
    extras = {
        "reserves": {"req": [5, 6], "tag": "x"},
        "A": scipy.sparse.eye(2),
        "odd key": ["a", {"b": ["c"]}],
    }
    case = plain.replace(
        bus=np.hstack([plain.bus, results]), bus_names=NAMES, load_box=True, extras=extras, header="{\nx\ry"
    )
    save(case, tmp_path / f"2 o'clock{extension}", objective=12.5)
    again = load(tmp_path / f"2 o'clock{extension}")
    assert_same(again, case)
    assert again.extras["f"] == 12.5
    assert again.extras["reserves"]["req"].tolist() == [[5], [6]]
    assert again.extras["A"].tolist() == [[1, 0], [0, 1]]
    assert again.extras["odd_key"][1, 0]["b"].tolist() == [["c"]]


@formats
def test_our_own_fields_survive(plain, tmp_path, assert_same, extension):
    case = plain.replace(
        flow_limit="current",
        ignored=[Ignored("SVC", 2, True)],
        extras={"storage": np.ones((3, 17))},
        labels={"gen": ["ext_grid 0", None, "gen 4"]},
        branch_shunt=np.full((8, 4), 0.25),
    )
    assert [str(each) for each in case.ignored] == ["SVC (2)", "storage (3)"]
    assert case.replace(extras={}).ignored[0].to_dict() == {"kind": "SVC", "count": 2, "carries_power": True}
    save(case, tmp_path / f"out{extension}")
    for again in (
        load(tmp_path / f"out{extension}"),
        pickle.loads(pickle.dumps(case)),
        case.replace(bus=case.bus),
    ):
        assert_same(again, case)
        assert [again.label("gen", row) for row in range(3)] == ["ext_grid 0", None, "gen 4"]
        assert again.label("branch", 0) == "branch 1"
        assert again.ignored == case.ignored


def test_a_sparse_logical_as_matlab_writes_it_is_read(plain, tmp_path):
    """MATLAB declares the entries as doubles (type 9), and writes a byte for each."""
    scipy.io.savemat(tmp_path / "a.mat", {"mpc": plain.to_dict() | {"mask": scipy.sparse.eye(5, dtype=bool)}})
    data, entries = (tmp_path / "a.mat").read_bytes(), struct.pack("=I", 5) + b"\1" * 5
    assert data.count(struct.pack("=I", 2) + entries) == 1
    (tmp_path / "a.mat").write_bytes(
        data.replace(struct.pack("=I", 2) + entries, struct.pack("=I", 9) + entries)
    )
    np.testing.assert_array_equal(load(tmp_path / "a.mat").extras["mask"], np.eye(5))


@formats
def test_switches_and_boxes_read_back_once(cases, tmp_path, assert_same, extension):
    for name in "closed_switch.m", "powermodels_current_rating.json", "text_in_side_table.m":
        save(case := load(cases / "reported" / name), tmp_path / f"out{extension}")
        assert_same(again := load(tmp_path / f"out{extension}"), case)
        assert (again.switches, again.ignored) == (case.switches, ())


def test_version_1_of_the_json_format_opens(cases, assert_same):
    assert_same(load(cases.parent / "tests/samples/case_v1.json"), load(cases / "dc_line.m"))


@pytest.mark.parametrize(("stem", "function"), [("ok", "ok"), ("2 a-b", "case_2_a_b"), ("end", "case_end")])
def test_the_function_has_a_legal_name_and_keeps_the_credits(plain, tmp_path, stem, function):
    save(plain, tmp_path / f"{stem}.m")
    assert (tmp_path / f"{stem}.m").read_text().startswith(f"function mpc = {function}\n%{plain.header}\n")


def test_bus_zero_gets_a_number_that_matpower_can_index(edited, tmp_path):
    shift = "mpc.{0}(:, {1}) = mpc.{0}(:, {1}) - 1;".format
    save(edited(shift("bus", 1) + shift("gen", 1) + shift("branch", "1:2")), tmp_path / "out.m")
    case = load(tmp_path / "out.m")
    assert case.bus[:, 0].tolist() == [6, 1, 2, 3, 4, 5]
    assert case.branch[0, :2].tolist() == [6, 1]


@pytest.mark.parametrize(("name", "message"), [("out.txt", "end the name"), ("no/out.m", "no folder")])
def test_a_bad_destination_is_found_early(tmp_path, name, message):
    with pytest.raises(OutputError, match=message):
        check_destination(tmp_path / name)


def test_scipy_reads_our_mat_file(tmp_path):
    case = load("demo")
    save(case, tmp_path / "a.mat")
    struct = scipy.io.loadmat(tmp_path / "a.mat", simplify_cells=True)["mpc"]
    assert np.array_equal(struct["branch"], case.branch)
    assert tuple(struct["bus_name"]) == case.bus_names


@pytest.mark.parametrize("compress", [False, True])
def test_we_read_scipys_mat_file(plain, tmp_path, assert_same, compress):
    more = {"baseMVA": np.uint8(100), "bus_name": [*"abcde", "fg"], "A": scipy.sparse.eye(2), "z": 1j}
    scipy.io.savemat(tmp_path / "a.mat", {"n": 1, "grid": plain.to_dict() | more}, do_compression=compress)
    case = load(tmp_path / "a.mat")
    assert_same(case, plain.replace(bus_names=more["bus_name"]))
    assert case.extras["A"].tolist() == [[1, 0], [0, 1]]


def test_a_damaged_mat_file_gives_a_case_or_our_error(plain, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"mpc": plain.to_dict() | {"A": scipy.sparse.eye(2)}})
    whole, random, refused = (tmp_path / "a.mat").read_bytes(), np.random.default_rng(2), 0
    for _ in range(500):
        data = np.frombuffer(whole, np.uint8).copy()
        data[random.integers(128, len(data), 3)] = random.integers(256, size=3)
        try:
            mat_reader.read_mat(data.tobytes(), source="a.mat")
        except CaseError:
            refused += 1
    assert refused > 100


def test_the_size_limit_holds_inside_a_mat_file(plain, tmp_path, monkeypatch):
    save(plain, tmp_path / "a.mat")
    monkeypatch.setattr(mat_reader, "MAX_BYTES", 1000)
    with pytest.raises(CaseError, match="limit of 1,000 bytes"):
        load(tmp_path / "a.mat")
