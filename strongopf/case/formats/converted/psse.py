"""Reads PSS/E's RAW and RAWX files, through powerio.

powerio sets a generator's omitted limits to 0, and loses an omitted first field of a line, which shifts
the others. So PSS/E's defaults are filled in here. Revisions before 32 are brought up to 33.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from strongopf.case.formats.converted.network import Conversion, case_from_conversion, run_powerio
from strongopf.case.formats.converted.psse_records import Raw, Record, section_order, split_raw
from strongopf.case.formats.json_file import parse_json
from strongopf.case.ignored import Ignored
from strongopf.case.model import Case
from strongopf.errors import CaseError

_GENERATOR_DEFAULTS = {"qt": 9999, "qb": -9999, "pt": 9999, "pb": -9999}
# Names and groupings, of which powerio would only say that it drops them.
_DESCRIPTIVE = ("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", "SUBSTATION")
_DESCRIPTIVE_TABLES = ("msline", "zone", "iatrans", "owner")
# What is not modelled: its section of a RAW file, and its table and field of status in a RAWX file.
_EQUIPMENT = {
    "VSC DC lines": ("VSC DC LINE", "vscdc", "mdc"),
    "multi-terminal DC lines": ("MULTI-TERMINAL DC", "ntermdc", "mdc"),
    "FACTS devices": ("FACTS DEVICE", "facts", "mode"),
    "GNE devices": ("GNE DEVICE", "gne", "stat"),
    "induction machines": ("INDUCTION MACHINE", "indmach", "stat"),
}
_SUBSTATIONS = "layouts of substations"


def read_raw(text: str, *, source: str, **details: Any) -> Case:
    raw = split_raw(text, source)
    ignored = [_ignored(kind, _states(raw.sections, section)) for kind, (section, *_) in _EQUIPMENT.items()]
    blocks = sum(record.fields[:1] == ["0"] for record in raw.sections["SUBSTATION"])
    ignored.append(Ignored(_SUBSTATIONS, blocks // 3, False))  # each ends its nodes, switches and terminals
    if raw.revision < 32:
        raw = _upgraded(raw)
    _fill_defaults(raw, source)
    try:
        conversion = run_powerio(_standard_form(raw), "psse", source)
    except CaseError as error:
        raise _with_line(error, raw, source) from None
    conversion.assume_voltage_limits(sum(not bus.get(9) or not bus.get(10) for bus in raw.sections["BUS"]))
    return _case(conversion, ignored, raw.header.get(3, "0"), raw.header.get(4, "0"), source, details)


def read_rawx(text: str, *, source: str, **details: Any) -> Case:
    stored = parse_json(text, source)
    try:
        network = stored["network"]
        tables = {name: _rows(table) for name, table in network.items()}
        [header] = tables["caseid"]
        ignored = [
            _ignored(kind, [row.get(status) for row in tables.get(name, [])])
            for kind, (_, name, status) in _EQUIPMENT.items()
        ]
        ignored.append(Ignored(_SUBSTATIONS, len(tables.get("sub", [])), False))
        flags = header.pop("xfrrat", 0), header.pop("nxfrat", 0)
        _fill_rawx_defaults(tables)
        kept = {
            name: _table(rows) if name != "caseid" else {"fields": [*header], "data": [*header.values()]}
            for name, rows in tables.items()
            if rows and name not in _DESCRIPTIVE_TABLES and not name.startswith("sub")
        }
    except (KeyError, TypeError, ValueError, AttributeError) as cause:
        raise CaseError(
            f"{source}: is not a RAWX file, whose `network` has a caseid and tables of fields and data "
            f"({cause!r})"
        ) from None
    if header.get("ic"):
        raise CaseError(f"{source}: holds changes to another case (ic = 1); save the whole case in PSS/E")
    conversion = run_powerio(json.dumps({"network": kept}), "psse-rawx", source)
    buses = tables.get("bus", [])
    conversion.assume_voltage_limits(sum(None in (bus.get("nvhi"), bus.get("nvlo")) for bus in buses))
    return _case(conversion, ignored, *flags, source, details)


def _case(
    conversion: Conversion,
    ignored: list[Ignored],
    xfrrat: Any,
    nxfrat: Any,
    source: str,
    details: dict[str, Any],
) -> Case:
    """XFRRAT and NXFRAT say whether transformers and lines are rated by current, or in MVA."""
    network = conversion.network
    windings = [each for unit in network["transformers_3w"] for each in unit.get("value", unit)["windings"]]
    rated = {not branch["tap"] for branch in network["branches"] if branch["rate_a"]}
    rated |= {False for winding in windings if winding["rate_a"]}
    by_current = {_is_positive(nxfrat if is_line else xfrrat) for is_line in rated}
    if len(by_current) > 1:
        conversion.notes.append(
            f"its {'lines' if _is_positive(nxfrat) else 'transformers'} are rated by current and its other "
            "branches in MVA, but a case has one kind of limit; all limit MVA, unless you give "
            '--flow-limit current (flow_limit="current" in Python)'
        )
    conversion.ignored.extend(ignored)
    flow_limit = "current" if by_current == {True} else "apparent"
    return case_from_conversion(conversion, source=source, flow_limit=flow_limit, **details)


def _is_positive(flag: Any) -> bool:
    try:
        return float(flag) > 0
    except (TypeError, ValueError):
        return False


def _ignored(kind: str, states: list[Any]) -> Ignored:
    """One whose status is not plainly 0 may be in service."""
    return Ignored(kind, sum(state not in (0, "0") for state in states), True)


def _states(sections: dict[str, list[Record]], section: str) -> list[str]:
    """The status of each device, which is on the first of its lines."""
    records = sections[section]
    if section == "VSC DC LINE":
        return [record.get(1) for record in records[::3]]
    if section == "GNE DEVICE":
        return ["" for record in records if not record.get(0)[:1].isdecimal()] or [""] * bool(records)
    if section == "MULTI-TERMINAL DC":
        states, at = [], 0
        while at < len(records):
            states.append(records[at].get(4))
            at += 1 + sum(int(count[:9]) for count in records[at].fields[1:4] if count.isdecimal())
        return states
    return [record.get(3 if section == "FACTS DEVICE" else 2) for record in records]


def _upgraded(raw: Raw) -> Raw:
    """Up to revision 30 a bus has its shunt in its own record; up to 31 a switched shunt has no status."""
    sections = {"FIXED SHUNT": [], **raw.sections}
    if raw.revision < 31:
        for bus in sections["BUS"]:
            sections["FIXED SHUNT"].append(Record(bus.line, [bus.get(0), "'1'", "1", bus.get(4), bus.get(5)]))
            bus.fields[4:] = [bus.get(place) for place in (6, 7, 10, 8, 9)]
        for branch in sections["BRANCH"]:
            del branch.fields[14:]
    for shunt in sections["SWITCHED SHUNT"]:
        if raw.revision < 30:
            shunt.fields.insert(5, "100")
        shunt.fields[2:2] = "0", "1"
    return Raw(raw.header, 33, sections)


def _fill_defaults(raw: Raw, source: str) -> None:
    places = {"qt": 4, "qb": 5, "pt": 16 + (raw.revision >= 35), "pb": 17 + (raw.revision >= 35)}
    for generator in raw.sections["GENERATOR"]:
        generator.fields.extend([""] * (places["pb"] + 1 - len(generator.fields)))
        for name, place in places.items():
            generator.fields[place] = generator.get(place, str(_GENERATOR_DEFAULTS[name]))
    for branch in raw.sections["BRANCH"]:
        branch.fields[1:2] = [branch.get(1).lstrip("-")]  # the sign marks the metered end
    base_kv = {bus.get(0): bus.get(2, "0") for bus in raw.sections["BUS"]}
    for first, impedances, *windings in _transformers(raw.sections["TRANSFORMER"], source):
        impedances.fields[:1] = [impedances.get(0, "0")]
        for place, winding in enumerate(windings):
            ratio = base_kv.get(first.get(place), "1") if first.get(4) == "2" else "1"
            winding.fields[:1] = [winding.get(0, ratio)]
    for name in ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SWITCHED SHUNT"):
        for record in raw.sections[name]:
            if not record.get(0).lstrip("+-").isdecimal():
                raise CaseError(
                    f"{source}:{record.line}: a line of {name.lower()} data must start with a bus number, "
                    f"not {record.get(0)[:20]!r}; correct it"
                )


def _transformers(records: list[Record], source: str) -> Iterator[list[Record]]:
    at = 0
    while at < len(records):
        first = records[at]
        size = 4 if first.get(2, "0") == "0" else 5
        if at + size > len(records) or not (first.get(0) + first.get(1) + first.get(2)).isdecimal():
            raise CaseError(
                f"{source}:{first.line}: a transformer takes four lines, or five with a third winding, and "
                "starts with its bus numbers; is a line missing?"
            )
        yield records[at : at + size]
        at += size


def _standard_form(raw: Raw) -> str:
    base, frequency = raw.header.get(1, "100"), raw.header.get(5, "60")
    lines = [f"0, {base}, {raw.revision}, 0, 0, {frequency}", "case", "case"]
    previous = "SYSTEM-WIDE" if raw.revision >= 34 else None
    for name in section_order(raw.revision)[:-1]:
        if previous:
            lines.append(f"0 / END OF {previous} DATA, BEGIN {name} DATA")
        if name not in _DESCRIPTIVE:
            lines += [",".join(record.fields) for record in raw.sections[name]]
        previous = name
    return "\n".join([*lines, f"0 / END OF {previous} DATA", "Q", ""])


def _with_line(error: CaseError, raw: Raw, source: str) -> CaseError:
    """powerio quotes a field that it cannot read, but does not say where it is."""
    if found := re.search(r'field (\d+) "([^"]*)"', str(error)):
        for record in (raw.header, *(each for records in raw.sections.values() for each in records)):
            if record.get(int(found[1])).strip("'\"").strip() == found[2]:
                return CaseError(
                    f"{source}:{record.line}: has {found[2]!r} where a number belongs; correct it, or check "
                    "the revision on the first line"
                )
    return error


def _rows(table: dict[str, Any]) -> list[dict[str, Any]]:
    """A table of one row may hold it without brackets of its own."""
    data = table.get("data") or []
    names = [name.lower() for name in table["fields"]]
    rows = data if all(isinstance(row, list) for row in data) else [data]
    if any(len(row) > len(names) for row in rows):
        raise ValueError(f"a row is longer than its fields {', '.join(names[:3])}...")
    return [{name: _whole(value) for name, value in zip(names, row, strict=False)} for row in rows]


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def _table(rows: list[dict[str, Any]]) -> dict[str, Any]:
    names = list(dict.fromkeys(name for row in rows for name in row))
    return {"fields": names, "data": [[row.get(name) for name in names] for row in rows]}


def _fill_rawx_defaults(tables: dict[str, list[dict[str, Any]]]) -> None:
    for generator in tables.get("generator", []):
        generator |= {name: x for name, x in _GENERATOR_DEFAULTS.items() if generator.get(name) is None}
    base_kv = {bus["ibus"]: bus.get("baskv") for bus in tables.get("bus", [])}
    for unit in tables.get("transformer", []):
        defaults: dict[str, Any] = {"r1_2": 0, "kbus": 0}
        for number, end in enumerate(("ibus", "jbus", "kbus"), 1):
            if unit.get(end):
                defaults[f"windv{number}"] = base_kv.get(unit[end], 1) if unit.get("cw") == 2 else 1
        unit |= {name: x for name, x in defaults.items() if unit.get(name) is None}
