import json
import re
import sys

import numpy as np
import pytest

import strongopf
from strongopf.case import columns as c
from strongopf.case import load, save
from strongopf.errors import CaseError, MissingExtraError

powerio = pytest.importorskip("powerio")

TWO_TERMINAL = """'LINK', 1, 5.0, 20.0, 200.0, 0, 0, 0,'I', 0, 20, 1
1, 2, 20, 5, 0, 5, 220, 0.4, 1, 1.5, 0.5, 0.00625, 0, 0, 0,'1', 0
16, 2, 20, 15, 0, 5, 110, 0.4, 1, 1.5, 0.5, 0.00625, 0, 0, 0,'1', 0"""
VSC = """'LINK', {}, 0.7, 1, 1
1, 1, 1, 150, 1.0, 100, 0.1, 50, 100, 1000, 1, 50, -50, 0, 100
16, 2, 1, 20, 1.0, 100, 0.1, 50, 100, 1000, 1, 50, -50, 0, 100"""
OLD = """0, 100.0 / PSS/E-{revision}.0
Two buses

1 'A' 110 3 0 0 1 1 1.02 0 1
2 'B' 110 1 0.5 6 1 1 0.99 -2 1
0
2 '1' 1 1 1 30 8
0
1 '1' 30 0 50 -50 1.02 0 100 0 1 0 0 1 1 100 90 0
0
1 -2 '1' 0.01 0.1 0.02 70 0 0 0 0 0 0 1 12.5
0
0
0
0
0
2 1 1.05 0.95 0 {share} '' 4.0 3 2.0
0
Q
"""


@pytest.fixture(scope="module")
def raw(cases):
    return (cases / "psse" / "eight_bus.raw").read_text()


@pytest.fixture
def read(raw, tmp_path):
    """Loads the sample, or another text, after replacements in it."""

    def read(*changes, text=raw, name="grid.raw"):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / name).write_text(text)
        return load(tmp_path / name)

    return read


def adding(section, records):
    return f"BEGIN {section} DATA\n", f"BEGIN {section} DATA\n{records}\n"


def row_of(case, label):
    return case.labels["branch"].index(label)


def kinds(case):
    return {each.kind: each.count for each in case.ignored}


def shunts(case):
    """All that leads to earth at each bus, with the charging of its lines."""
    total, lines = case.to_dict()["bus"][:, [c.GS, c.BS]], case.branch[case.in_service("branch")]
    np.add.at(total[:, 1], case.bus_index(lines[:, :2]), lines[:, [c.BR_B]] * case.base_mva / 2)
    return total


def test_the_network_is_that_of_psse2mpc(read, cases):
    """eight_bus.m is what MATPOWER 8.1's psse2mpc makes of the sample."""
    ours, theirs = read(), load(cases / "psse" / "eight_bus.m")
    # psse2mpc moves a line's own shunts to its buses, and gives the star point limits and 1 kV.
    np.testing.assert_allclose(shunts(ours), shunts(theirs), atol=1e-9)
    np.testing.assert_allclose(*(np.delete(each.bus[:-1], [c.GS, c.BS], axis=1) for each in (ours, theirs)))
    np.testing.assert_allclose(
        *(np.delete(each.branch, c.BR_B, axis=1) for each in (ours, theirs)), rtol=1e-7
    )
    np.testing.assert_allclose(ours.gen, theirs.gen)
    result = strongopf.solve(ours, objective="losses")
    assert result.gap_percent < 0.1
    assert result.upper_bound == pytest.approx(
        strongopf.solve(theirs, objective="losses").upper_bound, rel=1e-5
    )


def test_rows_have_the_files_names(read):
    case = read()
    assert case.labels["bus"][-2:] == ("bus 18", None) and case.bus_names[4] == "WORKS A/B"
    assert case.labels["gen"][:2] == ("machine 1 at bus 1", "machine G2 at bus 2")
    names = "line 1-3 circuit B", "transformer 2-16 circuit T1", "transformer 3-14-15 circuit T3 winding 3"
    assert [row_of(case, name) for name in names] == [2, 5, 9]


def test_a_file_without_costs_is_offered_losses(read):
    with pytest.raises(CaseError, match="--objective losses"):
        strongopf.solve(read())


def test_it_is_written_and_read_again_whole(read, tmp_path):
    save(case := read(), tmp_path / "grid.m")
    again = load(tmp_path / "grid.m")
    assert again.ignored == case.ignored and again.label("bus", 8) is None
    np.testing.assert_allclose(again.bus, case.bus, atol=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: re.sub(r"(?m)^0 /.*", "0", text),
        lambda text: text.replace("0 / END", "0 END"),
        lambda text: re.sub(r"0 / END OF (INTER-AREA|OWNER).*\n", "", text).replace(
            "BEGIN INTER-AREA TRANSFER", "BEGIN FACTS"
        ),
        lambda text: text.replace(",", " "),
        lambda text: text.replace("'", '"'),
        lambda text: "@! IC, SBASE\n" + text.replace("LOAD DATA\n", "LOAD DATA\n@! I, ID\n\n"),
        lambda text: text.replace("\nQ", ""),
        lambda text: text.replace("1, 2,'1'", "1, -2,'1'"),
        lambda text: text.replace("\n0, 0.3,", "\n, 0.3,").replace("\n110.0, 110.0", "\n, 110.0"),
    ],
)
def test_each_way_to_write_the_same_file(read, raw, assert_same, change):
    assert change(raw) != raw
    assert_same(read(text=change(raw), name="grid.txt"), read())


def test_a_file_cut_anywhere_never_gives_another_network(read, raw, assert_same):
    whole = read()
    for end in range(5, len(raw), 23):
        try:
            case = read(text=raw[:end])
        except CaseError:
            continue
        assert_same(case, whole)


@pytest.mark.parametrize("form", ["psse34", "psse35", "psse-rawx"])
def test_later_revisions_give_the_same_network(read, raw, form):
    text = powerio.emit(powerio.parse(raw.encode(), format="psse"), form).text
    later, case = read(text=text, name="grid.rawx" if "rawx" in form else "grid.raw"), read()
    for name in ("bus", "gen", "branch", "branch_shunt"):
        np.testing.assert_allclose(getattr(later, name), getattr(case, name), atol=1e-12)
    assert later.labels == case.labels


@pytest.mark.parametrize(("revision", "share"), [(29, ""), (30, 100)])
def test_earlier_revisions(read, revision, share):
    case = read(text=OLD.format(revision=revision, share=share))
    assert case.bus[1, [c.PD, c.GS, c.BS, c.VM, c.VA]].tolist() == [30, 0.5, 10, 0.99, -2]
    assert case.branch[0, [c.T_BUS, c.RATE_A, c.BR_STATUS]].tolist() == [2, 70, 1]
    assert "0.9 and 1.1" in " ".join(case.warnings)


def test_a_generators_omitted_limits_are_wide(read):
    case = read(adding("GENERATOR", "3,'X', 5.0,, 7.0"))
    assert case.gen[0, [c.QMAX, c.QMIN, c.PMAX, c.PMIN]].tolist() == [7, -9999, 9999, -9999]


def test_a_load_of_constant_admittance_is_a_shunt(read):
    case = read(adding("LOAD", "2,'Z', 1, 1, 1, 0, 0, 0, 0, 8.0, -3.0"))
    assert case.bus[1, c.PD : c.BS + 1].tolist() == [0, 0, 8, -3] and case.ignored == read().ignored
    case = read(adding("LOAD", "2,'I', 1, 1, 1, 0, 0, 10.0, 5.0"))
    assert case.bus[1, [c.PD, c.QD]] == pytest.approx([10.2, 5.1])
    assert kinds(case)["voltage dependence of loads"] == 1


@pytest.mark.parametrize(("first", "row"), [("'T1', 2, 2, 1", 1), ("'T3', 3, 3, 1", 2)])
def test_the_magnetising_admittance_is_at_the_first_bus(read, first, row):
    change = read((f"{first}, 0.0, 0.0", f"{first}, 0.002, -0.01")).to_dict()["bus"] - read().to_dict()["bus"]
    assert change[row, [c.GS, c.BS]] == pytest.approx([0.2, -1]) and np.count_nonzero(change) == 2


@pytest.mark.parametrize(("status", "on"), [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])])
def test_the_status_of_each_of_three_windings(read, status, on):
    case = read(("2,'MILL', 1", f"2,'MILL', {status}"))
    assert case.branch[-3:, c.BR_STATUS].tolist() == on and case.in_service("bus")[-1] == any(on)


def test_an_impedance_is_corrected_for_its_tap(read):
    table = adding("IMPEDANCE CORRECTION", "1, 0.9, 0.8, 1.0, 1.0, 1.1, 1.5")
    case = read(table, ("33, 0, 0.0, 0.0, 0.0\n1.0, 0.0", "33, 1, 0.0, 0.0, 0.0\n1.0, 0.0"))
    assert case.branch[row_of(case, "transformer 14-17 circuit 1"), c.BR_X] == pytest.approx(0.3 * 1.1)


def test_a_switched_shunt_stays_at_its_setting(read):
    assert read().bus[4, c.BS] == 4 and kinds(read()) == {"controls of switched shunts": 1}
    assert read(("15, 1, 0, 1,", "15, 0, 0, 1,")).ignored == ()
    off = read(("15, 1, 0, 1,", "15, 1, 0, 0,"))
    assert off.bus[4, c.BS] == 0 and off.ignored == ()


@pytest.mark.parametrize("closed", [0, 1])
def test_a_switch(read, raw, closed):
    text = powerio.emit(powerio.parse(raw.encode(), format="psse"), "psse35").text
    record = f"14, 16,'@1', 0.0001, 50{', 0' * 11}, {closed}, 1, 1, 2,'TIE'"
    case = read(adding("SYSTEM SWITCHING DEVICE", record), text=text)
    switch = case.branch[row_of(case, "switch 14-16 circuit @1")]
    assert switch[[c.BR_X, c.RATE_A, c.BR_STATUS]].tolist() == [1e-4, 50, closed]


def test_a_line_with_no_impedance_joins_its_buses(read):
    case = read(("0.04, 0.13, 0.01", "0, 0, 0"))
    vm = strongopf.solve(case, objective="losses").bus["vm"]
    assert vm[3] == pytest.approx(vm[5], abs=1e-6) and "closed switch" in " ".join(case.warnings)


def test_a_winding_whose_impedance_cancels(read):
    stated = "200000.0, 0.12, 100.0, 100000.0, 0.08, 40.0, 90000.0, 0.1, 40.0"
    case = read(("'T3', 3, 3", "'T3', 3, 1"), (stated, "0.03, 0.3, 100, 0.02, 0.2, 100, 0.01, 0.1, 100"))
    assert case.switches == (9,) and strongopf.solve(case, objective="losses").gap_percent < 1


def test_a_two_terminal_dc_line(read):
    case = read(adding("TWO-TERMINAL DC", TWO_TERMINAL))
    # 100 A through 5 ohm lose 0.05 MW.
    assert case.dcline[0, [c.DC_F_BUS, c.DC_T_BUS, c.DC_PMAX, c.DC_LOSS1]] == pytest.approx(
        [1, 16, 20, 0.0025]
    )
    assert case.label("dcline", 0) == "DC line LINK"


@pytest.mark.parametrize("on", [0, 1])
def test_what_is_dropped_is_said_and_forbids_a_verdict_of_infeasible(read, on):
    locked, overload = ("15, 1, 0, 1,", "15, 0, 0, 1,"), ("42.0, 12.0", "420.0, 12.0")
    case = read(locked, overload, adding("VSC DC LINE", VSC.format(on)))
    assert kinds(case) == ({"VSC DC lines": 1} if on else {})
    assert re.search("powerio: .*VSC DC LINE", " ".join(case.warnings))
    assert strongopf.solve(case, objective="losses").status == ("unknown" if on else "infeasible")


@pytest.mark.parametrize(
    ("flags", "limit"), [("0, 0", "apparent"), ("1, 1", "current"), ("0, 1", "apparent")]
)
def test_the_first_line_says_what_ratings_limit(read, flags, limit):
    case = read(("33, 0, 0", f"33, {flags}"))
    assert case.flow_limit == limit and ("rated by current" in " ".join(case.warnings)) == (flags == "0, 1")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100.0, 33", "100.0, 23", ":1: is of revision 23.*psse2mpc"),
        (", 33, 0, 0, 50.0", "", ":1: does not state its revision"),
        ("0, 100.0", "1, 100.0", "changes to another case"),
        ("'EAST'", "'EAST", ":5: has a quote"),
        ("0.008, 0.06", "0.008, O.06", ":30: has 'O.06' where a number belongs"),
        ("2, 3,'1'", "2, 33,'1'", "unknown bus 33"),
        ("\n110.0, 110.0", "", "is a line missing"),
        ("60.0, 5.0", "60.0, 65.0", "PMIN = 65 above PMAX = 60"),
    ],
)
def test_a_fault_is_named(read, old, new, message):
    with pytest.raises(CaseError, match=message):
        read((old, new))


def test_a_missing_converter_gives_the_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(MissingExtraError, match=r"strongopf\[formats\]"):
        read()


def test_a_rawx_file_with_fields_left_to_their_defaults(read, cases):
    case = read(text=(cases / "psse" / "three_bus.rawx").read_text(), name="grid.json")
    assert case.gen[0, [c.QMAX, c.QMIN, c.PMAX, c.PMIN]].tolist() == [9999, -9999, 90, 0]
    assert case.branch[1, [c.BR_R, c.BR_X, c.RATE_A, c.TAP]].tolist() == [0, 0.2, 40, 1]
    assert kinds(case) == {"FACTS devices": 1}
    assert strongopf.solve(case, objective="losses").gap_percent < 0.1


@pytest.fixture
def egret(cases):
    return json.loads((cases / "egret" / "three_bus.json").read_text())


def test_egrets_json(read, egret):
    case = read(text=json.dumps(egret), name="grid.json")
    assert (
        case.labels["bus"] == ("bus North", "bus Mill", "bus Town")
        and case.label("gen", 1) == "generator Dam"
    )
    assert case.gen[1, [c.GEN_BUS, c.QMIN, c.QMAX]].tolist() == [3, -np.inf, np.inf]
    assert case.bus[0, [c.BUS_TYPE, c.VA]].tolist() == [c.REF, 5]
    assert kinds(case) == {"storage": 1}
    result = strongopf.solve(case)
    coal, dam = result.gen["pg_mw"]
    assert result.status == "optimal" and dam == pytest.approx(10, abs=1e-3)
    assert result.upper_bound == pytest.approx(5 + 20 * coal + 0.01 * coal**2 + 100, abs=0.01)


def test_egrets_rows_keep_their_order_and_names(read, egret):
    units = egret["elements"]["generator"]
    units |= {f"Z{20 - n}": units["Coal"] | {"p_max": 200.0 + n, "pg": n} for n in range(12)}
    case = read(text=json.dumps(egret), name="grid.json")
    assert (case.gen[2:, c.PMAX] - case.gen[2:, c.PG] == 200).all() and case.label(
        "gen", 13
    ) == "generator Z9"


def test_what_egret_holds_and_cannot_be_read(read, egret):
    with pytest.raises(CaseError, match="reference_bus 'north'"):
        read(('"reference_bus": "North"', '"reference_bus": "north"'), text=json.dumps(egret), name="a.json")
    dam = egret["elements"]["generator"]["Dam"]
    dam["p_fuel"] = dam.pop("p_cost")
    with pytest.raises(CaseError, match="generator Dam has a p_fuel"):
        read(text=json.dumps(egret), name="grid.json")
    egret["system"]["time_keys"] = ["1", "2"]
    with pytest.raises(CaseError, match="several periods"):
        read(text=json.dumps(egret), name="grid.json")
