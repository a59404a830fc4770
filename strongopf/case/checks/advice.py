"""Warnings about a valid case: what is ignored, and where we differ from MATPOWER's defaults."""

from collections.abc import Iterator

from strongopf.case.checks.costs import odd_curves
from strongopf.case.checks.rows import Rows
from strongopf.case.columns import BUS_TYPE, F_BUS, PMAX, PMIN, QMAX, QMIN, T_BUS, VMAX, VMIN
from strongopf.case.contents import Contents
from strongopf.case.ignored import KNOWN_FIELDS, ignored_in

# Fields that describe a case or an earlier solution, and leave the problem as it is.
_DESCRIPTIVE = {
    *("areas", "gentype", "genfuel", "bus_name", "gen_name", "branch_name", "name", "description"),
    *("f", "success", "et", "iterations", "order", "om", "x", "mu", "var", "nle", "nli", "lin", "qdc"),
    *("nlc", "raw", "cost", "freq", "comments", "pandapower", "source_type", "source_version", "full_range"),
}
# The allowance for rounding grows with the square of this limit, in per unit.
_HUGE_VMAX = 100


def advise(case: Contents) -> Iterator[str]:
    """One sentence for each thing about the case that the user should know."""
    yield from _ignored_fields(case)
    yield from odd_curves(case)
    yield from _odd_rows(case)
    # Labels come from another tool's file, whose user has no MATPOWER run to compare with.
    if "dcline" not in case.labels and (count := case.in_service("dcline").sum()):
        lines = "1 DC line is" if count == 1 else f"{count} DC lines are"
        yield f"{case.source}: {lines} modelled; MATPOWER does so only after toggle_dcline(mpc, 'on')"
    gen = case.gen
    if not case.load_box and (
        warning := Rows(case, "gen", case.in_service("gen")).describe(
            (gen[:, PMIN] < 0) & (gen[:, PMAX] == 0) & (gen[:, QMIN] != 0) & (gen[:, QMAX] != 0),
            "is a dispatchable load with neither reactive limit at 0, which MATPOWER refuses; "
            "its power factor is left free",
        )
    ):
        yield warning


def _odd_rows(case: Contents) -> Iterator[str]:
    for table, faulty, text in (
        ("bus", case.bus[:, BUS_TYPE] == 0, "has type 0, which MATPOWER refuses; it is read as type 1 (PQ)"),
        (
            "bus",
            case.bus[:, VMIN] <= 0,
            "has VMIN = {VMIN}, which is no limit; the bound may be weaker for it",
        ),
        (
            "bus",
            case.bus[:, VMAX] > _HUGE_VMAX,
            "has VMAX = {VMAX}, which spoils the bound; give one such as 2",
        ),
        (
            "branch",
            case.branch[:, F_BUS] == case.branch[:, T_BUS],
            "joins bus {F_BUS} to itself; as in MATPOWER, it acts as a shunt of that bus",
        ),
    ):
        if faulty.any() and (warning := Rows(case, table, case.in_service(table)).describe(faulty, text)):
            yield warning


def _ignored_fields(case: Contents) -> Iterator[str]:
    for each in ignored_in(case.extras):
        yield f"{case.source}: ignored {each}, which strongopf does not model"
    unknown = [
        name
        for name, value in case.extras.items()
        if name not in _DESCRIPTIVE | KNOWN_FIELDS
        and not isinstance(value, str)
        and getattr(value, "size", None) != 0
    ]
    if unknown:
        yield f"{case.source}: ignored unknown fields ({', '.join(unknown)}), which strongopf does not model"
