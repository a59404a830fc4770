import pytest

from strongopf.errors import CaseError

DC_LINE = "mpc.dcline = [1 6 1 0 0 0 0 1 1 0 40 -10 10 -10 10 1 0.02];"
PIECEWISE = "mpc.gencost(1, 1:10) = [1 0 0 3 0 0 100 1800 220 4500];"
FAULTS = {
    "mpc.bus(3, PD) = NaN": r"grid.m:8: bus 3 has PD = nan in column 3",
    "mpc.bus(4, BUS_I) = 2": r":9: bus 2 repeats the number of row 2",
    "mpc.bus(4, BUS_I) = 2.5": r":9: bus row 4 has BUS_I = 2.5",
    "mpc.bus(2, BUS_TYPE) = 7": "BUS_TYPE = 7",
    "mpc.bus(:, BUS_TYPE) = 4": "every bus",
    "mpc.bus(2, VMIN) = 1.2": "VMIN = 1.2 above VMAX = 1.06",
    "mpc.bus(:, [VMIN VMAX]) = 0": "positive limit.*and 5 more",
    "mpc.bus(2, VMAX) = Inf": "VMAX = inf",
    "mpc.bus(:, 13) = []": "12 columns and needs at least 13",
    "mpc.bus = []": "is empty",
    "mpc.bus = 'x'": "real numbers only",
    "mpc.baseMVA = 0": "baseMVA",
    "mpc.version = '3'": "version '3'",
    "mpc.gen(2, GEN_BUS) = 9": ":15: generator 2 is at bus 9",
    "mpc.gen(2, PMIN) = 500": "PMIN = 500 above PMAX = 110",
    "mpc.gen(2, QMAX) = NaN": "QMAX = nan",
    "mpc.gen(2, [PMIN PMAX]) = Inf": "PMIN = inf",
    "mpc.gen(2, PC1) = 5": "PC1 = 5 not below",
    "mpc.branch(7, T_BUS) = 99": "grid.m:25: branch 7 ends at bus 99, which is not in mpc.bus",
    "mpc.branch(1, [T_BUS ANGMIN]) = [1 5]": "to itself",
    "mpc.branch(1, [BR_R BR_X]) = 0": "no impedance",
    "mpc.branch(1, TAP) = -1": "TAP = -1",
    "mpc.branch(1, RATE_A) = -5": "RATE_A = -5",
    "mpc.branch(1, BR_STATUS) = 2": "BR_STATUS = 2",
    "mpc.branch(1, [ANGMIN ANGMAX]) = [5 -5]": "ANGMIN = 5 above",
    "mpc.gencost(3, :) = []": "2 rows for 3 generators",
    "mpc.gencost(2, MODEL) = 3": "MODEL = 3",
    "mpc.gencost(2, NCOST) = 4": "only 3 numbers",
    "mpc.gencost(2, COST) = NaN": "NaN or Inf",
    "mpc.gencost(2, 4:16) = [12 ones(1, 12)]": "degree above 10",
    "mpc.switch = [1 9 0 0 1 0 1]": "switch 1 is at a bus that is not",
    "mpc.switch = [1 2 0 0 2 0 1]": "switch 1 needs a state",
    "mpc.flow_limit = 'amps'": "unknown flow_limit",
    "mpc.branch_shunt = [0 0 0 1]": "1 rows for 8 branches",
    PIECEWISE + "mpc.gencost(1, 7) = 0": "does not increase",
    PIECEWISE + "mpc.gencost(1, NCOST) = 1": "two points",
    DC_LINE + "mpc.dcline(10) = 50": "DC line 1 has PMIN = 50",
    DC_LINE + "mpc.dclinecost = mpc.gencost": "3 rows for 1 DC",
}
HARMLESS = (
    "mpc.gen(2, [GEN_STATUS PMIN QMAX]) = [-1 500 NaN]; mpc.gencost(2, COST) = -1",
    "mpc.branch(1, [BR_STATUS BR_R BR_X TAP]) = [0 0 0 -1]",
    "mpc.bus(5, [BUS_TYPE VMIN PD]) = [4 0 NaN]; mpc.gen(3, PMIN) = 500; mpc.branch(6, BR_X) = NaN",
    "mpc.gencost(2, 4:8) = [4 1 -1 1 1]",
    "mpc.switch = [1 2 0 0 0 0 1; 1 3 0 0 1 0 0]",
    "mpc.gencost = []; mpc.A = []; mpc.genfuel = {'a'; 'b'; 'c'}",
    "mpc.gencost(1, 1:10) = [1 0 0 3 0 0 33.333 900 110 2970]",
)
WARNINGS = {
    "mpc.reserves.req = 5": "ignored reserves",
    "mpc.A = ones(1, 18); mpc.u = 1": "user constraints (A, u)",
    "mpc.bus(3, BUS_TYPE) = 0": "bus 3 has type 0",
    "mpc.bus(:, VMIN) = 0": "VMIN = 0, which is no limit",
    "mpc.branch(1, T_BUS) = 1": "branch 1 joins bus 1 to itself",
    "mpc.gencost(1, 1:12) = [1 0 0 4 0 0 100 1800 100 1800 220 4500]": "repeats a point",
    "mpc.bus(2, VMAX) = 1e9": "spoils the bound",
    "mpc.Gencost = 1": "unknown fields (Gencost)",
    "mpc.bus_name = {'one'}": "one string for each bus",
    "mpc.version = '1'; mpc.branch(1, ANGMAX) = 5": "angle limits",
    "mpc.gen(2, [PMIN PMAX]) = [-5 0]": "generator 2 is a dispatchable load",
    PIECEWISE + "mpc.gencost(1, 10) = 2000": "not convex",
    DC_LINE: "1 DC line is modelled",
}


@pytest.mark.parametrize("statement", FAULTS)
def test_a_fault_is_named(edited, statement):
    with pytest.raises(CaseError, match=FAULTS[statement]):
        edited(f"define_constants; {statement}")


@pytest.mark.parametrize("statement", HARMLESS)
def test_what_matpower_tolerates_loads_in_silence(edited, statement):
    assert edited(f"define_constants; {statement}").warnings == ()


@pytest.mark.parametrize("statement", WARNINGS)
def test_what_is_ignored_or_assumed_is_said_and_logged(edited, caplog, statement):
    [warning] = edited(f"define_constants; {statement}").warnings
    assert WARNINGS[statement] in warning
    assert caplog.messages == [warning]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1\t3\t0\t0\t", "1\t3\t0\t", ":6: this row has 12 values where others have 13"),
        ("];\nmpc.gen", "mpc.gen", ":12: the table that starts on line 5 is still open"),
        ("0.062", "0,062", ":19: .*decimals"),
        ("0.062", "'x'", ":19: the branch table mixes text"),
        ("0.062", "x", ":19: `x` is not defined"),
        ("function mpc", "function grid", "returns `grid`"),
        ("mpc.branch", "mpc.lines", "has no branch"),
    ],
)
def test_a_slip_in_the_text_is_named(edited, old, new, message):
    with pytest.raises(CaseError, match=message):
        edited(old=old, new=new)
