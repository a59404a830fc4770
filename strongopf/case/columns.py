"""The columns of MATPOWER's tables, under MATPOWER's names and counted from 0."""

# Bus types.
PQ, PV, REF, ISOLATED = 1, 2, 3, 4

# bus
BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)

# gen
GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX, RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF = range(10, 21)
MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(21, 25)

# branch
F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
PF, QF, PT, QT, MU_SF, MU_ST, MU_ANGMIN, MU_ANGMAX = range(13, 21)

# branch_shunt, which is strongopf's own
G_FR, B_FR, G_TO, B_TO = range(4)

#: The reactance, in per unit, that stands for a closed switch in the branch table. Voltages in floating
#: point still tell its flow to 1e-7.
SWITCH_X = 1e-9

#: What a branch's rating limits, at both ends: |S|, |P|, |I| or |V_f − V_t|.
FLOW_LIMITS = ("apparent", "real", "current", "voltage")

# gencost and dclinecost, and their two models
MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
PW_LINEAR, POLYNOMIAL = 1, 2

# dcline
DC_F_BUS, DC_T_BUS, DC_STATUS, DC_PF, DC_PT, DC_QF, DC_QT, DC_VF, DC_VT = range(9)
DC_PMIN, DC_PMAX, DC_QMINF, DC_QMAXF, DC_QMINT, DC_QMAXT, DC_LOSS0, DC_LOSS1 = range(9, 17)
DC_MU_PMIN, DC_MU_PMAX, DC_MU_QMINF, DC_MU_QMAXF, DC_MU_QMINT, DC_MU_QMAXT = range(17, 23)

# storage, which is PowerModels'
ST_BUS, ST_PS, ST_QS, ST_ENERGY, ST_ENERGY_RATING, ST_CHARGE_RATING, ST_DISCHARGE_RATING = range(7)
ST_CHARGE_EFFICIENCY, ST_DISCHARGE_EFFICIENCY, ST_THERMAL_RATING, ST_QMIN, ST_QMAX = range(7, 12)
ST_R, ST_X, ST_P_LOSS, ST_Q_LOSS, ST_STATUS = range(12, 17)

# storage_gen, which is strongopf's own
ST_GEN, ST_RESERVE = range(2)


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


NAMES = {
    "bus": _names(
        "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
    ),
    "gen": _names(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
        "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
    ),
    "branch": _names(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
        "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX"
    ),
    "branch_shunt": _names("G_FR B_FR G_TO B_TO"),
    "branch_box": _names("PQ_MAX"),
    "gencost": _names("MODEL STARTUP SHUTDOWN NCOST COST"),
    "dcline": _names(
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
        "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
    ),
    "dclinecost": _names("MODEL STARTUP SHUTDOWN NCOST COST"),
    "storage": _names(
        "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency "
        "discharge_efficiency thermal_rating qmin qmax r x p_loss q_loss status"
    ),
    "storage_gen": _names("GEN RESERVE"),
}
"""Each table's column names, in order, for messages and headers."""

STATUS_AND_ENDS = {
    "gen": (GEN_STATUS, [GEN_BUS]),
    "branch": (BR_STATUS, [F_BUS, T_BUS]),
    "dcline": (DC_STATUS, [DC_F_BUS, DC_T_BUS]),
}
"""For each of MATPOWER's tables of things at buses: its status column and its columns of bus numbers."""
ATTACHED = STATUS_AND_ENDS | {"storage": (ST_STATUS, [ST_BUS])}
"""Those and the stores, which a program that walks MATPOWER's tables does not expect."""
