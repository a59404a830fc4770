"""Reads the JSON that `Schedule.save` writes."""

from typing import Any

from strongopf._support.files import PathLike
from strongopf.case import Source, load
from strongopf.certify.schedule import ScheduleCertificate
from strongopf.errors import InputError
from strongopf.operation.schedules.contents import MORE_COLUMNS, Period, Ramp, ScheduleConflict, TimedItem
from strongopf.results.result_file import (
    AbsentCase,
    Stored,
    check_fit,
    read_item,
    read_object,
    read_run,
    read_table,
)
from strongopf.results.tables import COLUMNS

FORMAT = 1
KIND = "strongopf schedule"


def read_fields(
    path: PathLike, case: Source | None, certificate: ScheduleCertificate | PathLike | None
) -> dict[str, Any]:
    """The arguments of `Schedule`. Keys that it does not know are passed over."""
    data = read_object(path)
    if not isinstance(data, dict) or data.get("kind") != KIND:
        raise InputError(f"{path}: not a schedule; `strongopf schedule CASE PERIODS --json FILE` writes one")
    stored = Stored(data, f"{path}: ")
    if stored.get("format", int) != FORMAT:
        raise InputError(
            f"{path}: format {data['format']!r:.20} is not one that this release reads; upgrade it"
        )
    fields = read_run(stored)
    periods = stored.each("periods", lambda each: _period(each, fields["shed_price"] is not None))
    sizes = {tuple(len(next(iter(getattr(each, name).values()))) for name in COLUMNS) for each in periods}
    if len(sizes) != 1:
        raise stored.refuse("periods", "a list of periods with tables of the same lengths")
    if case is not None:
        case = load(case)
        check_fit(path, case, {name: getattr(periods[0], name) for name in COLUMNS})
    if certificate is not None and not isinstance(certificate, ScheduleCertificate):
        certificate = ScheduleCertificate.load(certificate)
    return fields | {
        "periods": periods,
        "ramps": stored.each("ramps", lambda each: _ramp(each, periods)),
        "minutes": stored.number("minutes"),
        "ramp": stored.figure("ramp"),
        "keep_energy": stored.get("keep_energy", bool),
        "conflict": None if data.get("conflict") is None else _conflict(stored.object("conflict")),
        "certificate": certificate,
        "case": case or AbsentCase(stored.get("case", str), str(path), "Schedule"),
    }


def _period(stored: Stored, shedding: bool) -> Period:
    tables = {
        name: read_table(stored.object(name), name, shedding, MORE_COLUMNS.get(name, ())) for name in COLUMNS
    }
    return Period(stored.get("name", str), stored.figure("cost"), stored.number("load_mw"), **tables)


def _ramp(stored: Stored, periods: tuple[Period, ...]) -> Ramp:
    if not 0 <= stored.get("row", int) < len(periods[0].gen.bus):
        raise stored.refuse("row", "a row of the generator table")
    direction = stored.choice("direction", ("up", "down"))
    return Ramp(
        stored.get("period", str),
        stored.get("row", int),
        direction,
        stored.number("limit_mw"),
        stored.number("price"),
    )


def _conflict(stored: Stored) -> ScheduleConflict:
    def item(each: Stored) -> TimedItem:
        return TimedItem(**vars(read_item(each)), periods=tuple(each.items("periods", str)))

    figures = stored.figure("shed_mwh_at_least"), stored.figure("shed_mwh_enough")
    return ScheduleConflict(
        stored.get("summary", str), tuple(stored.items("periods", str)), stored.each("items", item), *figures
    )
