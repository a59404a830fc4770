from pathlib import Path

import pytest

import strongopf
from strongopf.case.outages import Outage, list_outages

CASES = Path(__file__).parents[2] / "cases"
DEMO = strongopf.load("demo")
CONTAB = """function chgtab = mine
define_constants;
chgtab = [
    1 0 CT_TBRCH 4 BR_STATUS CT_REP 0;
    2 0.1 CT_TGEN 2 GEN_STATUS CT_REP 0;
    1 0 CT_TBRCH 8 BR_STATUS CT_REP 0;
];
"""
CON = """/ written for strongopf
CONTINGENCY 'spare line'
 OPEN BRANCH FROM BUS 3 TO BUS 1 CKT B
END
CONTINGENCY BOTH
 REMOVE MACHINE G2 FROM BUS 2
 TRIP BRANCH FROM BUS 3 TO BUS 14 TO BUS 15 CIRCUIT T3
END
CONTINGENCY DAM
 DISCONNECT BUS 17
END
END
"""


def read(tmp_path, name, text, case=DEMO, encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return list_outages(case, tmp_path / name)


def test_the_kinds_leave_out_what_is_not_running_equipment():
    case = strongopf.load(CASES / "out_of_service.m")
    assert len(list_outages(case, "branches")) == case.in_service("branch").sum() < len(case.branch)
    assert list_outages(case, "all") == list_outages(case, "branches") + list_outages(case, "generators")
    loads = strongopf.load(CASES / "dispatchable_load.m")
    assert len(list_outages(loads, "generators")) == (loads.gen[:, 8] > 0).sum() < len(loads.gen)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("outage,branch_out,gen_out\nTür,4 8,\n,,2\n", "utf-8"),
        ("Our list\r\n\r\nName;Branches;Generator;Note\r\nTür;8+4;;x\r\n;;;\r\n;;2,0;\r\n", "utf-16"),
        ("Contingency\tFrom Bus\tTo Bus\tCkt\tbranch\tgen\nTür\t4\t3\t1\t8\t\n\t\t\t\t\t2\n", "cp1252"),
    ],
)
def test_a_csv_file_as_people_save_it(tmp_path, text, encoding):
    assert read(tmp_path, "a.csv", text, encoding=encoding) == [
        Outage("Tür", (3, 7)),
        Outage("generator 2", (), (1,)),
    ]


def test_a_change_table_groups_rows_by_label(tmp_path):
    assert [each.lost for each in read(tmp_path, "a.m", CONTAB)] == [((3, 7), ()), ((), (1,))]


def test_a_con_file_goes_by_the_circuits_of_the_raw_file(tmp_path):
    pytest.importorskip("powerio")
    found = read(tmp_path, "a.con", CON, strongopf.load(CASES / "psse" / "eight_bus.raw"))
    assert found == [Outage("spare line", (2,)), Outage("BOTH", (7, 8, 9), (1,)), Outage("DAM", (6,))]


def test_without_circuits_parallel_branches_are_counted(tmp_path):
    case = strongopf.load(CASES / "reversed_parallel.m")
    ends = [tuple(sorted(map(int, pair))) for pair in case.branch[:, :2]]
    second = next(k for k, pair in enumerate(ends) if pair in ends[:k])
    row = "{},{}".format(*ends[second])
    assert read(tmp_path, "a.csv", f"from_bus,to_bus,circuit\n{row},2\n", case)[0].branches == (second,)
    with pytest.raises(strongopf.InputError, match="without its circuit"):
        read(tmp_path, "a.csv", f"from_bus,to_bus\n{row}\n", case)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.csv", "outage,line\na,1\n", "no row has a column 'branch_out'"),
        ("a.csv", "branch_out,gen_uot\n1,1\n", r"a.csv:1: column 'gen_uot' is not known; try gen_out"),
        ("a.csv", "branch_out\n", "no row below"),
        ("a.csv", "branch_out\n1\n29\n", "a.csv:3: branch_out names branch 29; .* 1 to 28"),
        ("a.csv", "branch_out\n1.5\n", "a.csv:2: branch_out is '1.5'"),
        ("a.csv", "outage,branch_out\na,1,2\n", "a.csv:2: '2' is in column 3"),
        ("a.csv", "outage,branch_out\na,1\na,2\n", "a.csv:3: .* on line 2 too"),
        ("a.csv", "outage,branch_out\na,\n", "a.csv:2: the row takes nothing out"),
        ("a.csv", "outage,branch_out\na,1\nb,2\nTotal,3\n", "a.csv:4: .* row of totals"),
        ("a.csv", "from_bus,to_bus\n1,18\n", "between buses 1 and 18, which"),
        ("a.m", CONTAB.replace("CT_REP 0;\n]", "CT_REP 1;\n]"), "a.m:6: row 3 .* is not an outage"),
        ("a.m", CONTAB.replace("CT_TGEN 2", "CT_TGEN 0"), "a.m:5: row 2 .* names generator 0"),
        ("a.m", "x = 3;", "does not give a change table"),
        (
            "a.con",
            "CONTINGENCY A\n OPEN BRANCH FROM BUS 3 TO BUS 4 CKT 2\nEND\nEND\n",
            "a.con:1: .* circuit '2'",
        ),
        ("a.con", "CONTINGENCY A\n SET BUS 3 LOAD TO 5 MW\nEND\nEND\n", "change load"),
        ("a.con", "CONTINGENCY A\n OPEN THE DOOR\nEND\nEND\n", "a.con:2: this statement is not understood"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM A\nEND\n", "by a rule"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, name, text, words):
    if name.endswith("con"):
        pytest.importorskip("powerio")
    with pytest.raises(strongopf.InputError, match=words):
        read(tmp_path, name, text)
