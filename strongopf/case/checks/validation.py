"""What makes a case valid. Rows out of service need only a status and buses that exist."""

import numpy as np

from strongopf.case import columns as c
from strongopf.case.checks.costs import check_costs
from strongopf.case.checks.rows import Rows
from strongopf.case.checks.storage import check_storage
from strongopf.case.contents import Contents
from strongopf.errors import CaseError

# Beyond this, neighbouring whole numbers are the same float64.
_LARGEST_BUS_NUMBER = 2**53 - 1


def check_case(case: Contents) -> None:
    """Raise CaseError, naming the row and the remedy, unless all of the case can be modelled."""
    _check_bus_numbers(case)
    check_buses(case)
    for table in c.ATTACHED:
        _check_attachment(Rows(case, table))
    _check_generators(Rows(case, "gen", case.in_service("gen")))
    _check_branches(Rows(case, "branch", case.in_service("branch")))
    _check_additions(case)
    if len(case.dcline):
        _check_dc_lines(Rows(case, "dcline", case.in_service("dcline")))
    if len(case.storage):
        check_storage(Rows(case, "storage", case.in_service("storage")))
    check_costs(case)


def check_buses(case: Contents) -> None:
    """Check the loads, shunts and voltages."""
    rows, bus = Rows(case, "bus", case.in_service("bus")), case.bus
    rows.require_finite([c.PD, c.QD, c.GS, c.BS, c.VM, c.VA, c.VMAX, c.VMIN])
    rows.refuse_value(bus[:, c.VMAX] <= 0, c.VMAX, "give a positive limit in per unit, such as 1.1")
    rows.require_interval(c.VMIN, c.VMAX)


def _check_bus_numbers(case: Contents) -> None:
    if not len(case.bus):
        raise CaseError(f"{case.source}: the bus table is empty; a case needs at least one bus")
    rows, ids, types = Rows(case, "bus"), case.bus[:, c.BUS_I], case.bus[:, c.BUS_TYPE]
    # Zero is allowed because PYPOWER counts buses from it.
    whole = (ids == np.floor(ids)) & (ids >= 0) & (ids <= _LARGEST_BUS_NUMBER)
    rows.refuse_value(~whole, c.BUS_I, "number each bus with a positive whole number")
    first = case.find_buses(ids)
    if (repeated := first != np.arange(len(ids))).any():
        earlier = first[repeated][0] + 1
        rows.refuse(repeated, f"repeats the number of row {earlier}; give each bus a number of its own")
    known = (types == np.floor(types)) & (types >= 0) & (types <= c.ISOLATED)
    rows.refuse_value(~known, c.BUS_TYPE, "use 1 (PQ), 2 (PV), 3 (reference) or 4 (isolated)")
    if (types == c.ISOLATED).all():
        raise CaseError(f"{case.source}: every bus has type 4 (isolated); put at least one in service")
    if case.bus_names is not None and len(case.bus_names) != len(ids):
        raise CaseError(
            f"{case.source}: has {len(case.bus_names)} bus names for {len(ids)} buses; give one for each"
        )


def _check_attachment(rows: Rows) -> None:
    if not len(rows.table):
        return
    status, ends = c.ATTACHED[rows.name]
    missing = rows.case.find_buses(rows.table[:, ends]) < 0
    verbs = ["is"] if len(ends) == 1 else ["starts", "ends"]
    for verb, column, faulty in zip(verbs, ends, missing.T, strict=True):
        number = f"{{{c.NAMES[rows.name][column]}}}"
        rows.refuse(
            faulty, f"{verb} at bus {number}, which is not in mpc.bus; add the bus or correct the row"
        )
    state = rows.table[:, status]
    # MATPOWER's two solvers disagree about a branch whose status is 2 or -1.
    unclear = (state != 0) & (state != 1) if rows.name == "branch" else np.isnan(state)
    rows.refuse_value(unclear, status, "use 1 (in service) or 0 (out of service)")


def _check_generators(rows: Rows) -> None:
    gen = rows.table
    rows.require_finite([c.PG, c.QG, *range(c.PC1, c.QC2MAX + 1)])
    rows.require_interval(c.PMIN, c.PMAX)
    rows.require_interval(c.QMIN, c.QMAX)
    curve = (gen[:, c.PC1] != 0) | (gen[:, c.PC2] != 0)
    if curve.any():
        reactive = gen[:, [c.QMAX, c.QC1MIN, c.QC1MAX, c.QC2MIN, c.QC2MAX]]
        curve &= (reactive != gen[:, [c.QMIN]]).any(axis=1)
        rows.refuse(
            curve & (gen[:, c.PC1] >= gen[:, c.PC2]),
            "has a capability curve with PC1 = {PC1} not below PC2 = {PC2}; order them, or set both to 0",
        )
        rows.refuse(
            curve & (gen[:, c.QC1MAX] <= gen[:, c.QC1MIN]) & (gen[:, c.QC2MAX] <= gen[:, c.QC2MIN]),
            "has a capability curve that leaves no reactive range; correct it, or set PC1 and PC2 to 0",
        )


def _check_branches(rows: Rows) -> None:
    branch = rows.table
    rows.require_finite([c.BR_R, c.BR_X, c.BR_B, c.TAP, c.SHIFT])
    rows.refuse(
        (branch[:, c.BR_R] == 0) & (branch[:, c.BR_X] == 0),
        "has no impedance (r = x = 0); merge its two buses, or give it a small reactance such as 1e-5",
    )
    rows.refuse_value(branch[:, c.TAP] < 0, c.TAP, "give a positive ratio, or 0 for a line")
    rows.refuse_value(~(branch[:, c.RATE_A] >= 0), c.RATE_A, "give a rating in MVA, or 0 for none")
    rows.require_interval(c.ANGMIN, c.ANGMAX)
    rows.refuse(
        (branch[:, c.F_BUS] == branch[:, c.T_BUS]) & ((branch[:, c.ANGMIN] > 0) | (branch[:, c.ANGMAX] < 0)),
        "joins bus {F_BUS} to itself, yet its angle limits leave out 0; correct one end, or the limits",
    )


def _check_additions(case: Contents) -> None:
    """Check the fields that MATPOWER does not have."""
    if case.flow_limit not in c.FLOW_LIMITS:
        raise CaseError(
            f"{case.source}: unknown flow_limit {case.flow_limit!r}: choose from {', '.join(c.FLOW_LIMITS)}"
        )
    for table, labels in case.labels.items():
        if table not in ("bus", *c.ATTACHED) or len(labels) != len(getattr(case, table)):
            raise CaseError(
                f"{case.source}: has {len(labels)} labels for {table!r}; "
                "give one for each row of bus, gen, branch, dcline or storage"
            )
    for name in "branch_shunt", "branch_box":
        if (table := getattr(case, name)) is not None and len(table) != len(case.branch):
            raise CaseError(
                f"{case.source}: {name} has {len(table)} rows for {len(case.branch)} branches; "
                "give one for each"
            )
    if case.branch_shunt is not None:
        Rows(case, "branch_shunt", case.in_service("branch")).require_finite(range(4))
    if case.branch_box is not None:
        rows = Rows(case, "branch_box", case.in_service("branch"))
        rows.refuse_value(~(case.branch_box[:, 0] >= 0), 0, "give a limit in MW and MVAr, or 0 for none")


def _check_dc_lines(rows: Rows) -> None:
    rows.require_finite([c.DC_LOSS0, c.DC_LOSS1])
    rows.require_interval(c.DC_PMIN, c.DC_PMAX)
    rows.require_interval(c.DC_QMINF, c.DC_QMAXF)
    rows.require_interval(c.DC_QMINT, c.DC_QMAXT)
