"""Reads the JSON that `Result.save` writes."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from strongopf._support.files import PathLike, read_json
from strongopf.case import Case, Ignored, Source, load
from strongopf.certify.certificate import Certificate
from strongopf.certify.outage_certificate import OutageCertificate, any_certificate
from strongopf.conflict import Conflict, Item, security
from strongopf.errors import InputError
from strongopf.network import FLOW_LIMITS, OBJECTIVES
from strongopf.options import Round
from strongopf.results.tables import COLUMNS, PLACES, SHED, Table, blank_table, no_stores

Value = TypeVar("Value")

FORMATS = (1,)
#: Some twenty times the result of a 70,000-bus grid.
LARGEST_FILE = 2**30
STATUSES = ("optimal", "feasible", "bounded", "infeasible", "unknown")


def read_fields(
    path: PathLike, case: Source | None, certificate: Certificate | OutageCertificate | PathLike | None
) -> dict[str, Any]:
    """The arguments of `Result`. Keys that it does not know are passed over."""
    stored = Stored(_parse(path), f"{path}: ")
    fields = read_run(stored)
    tables = {
        name: read_table(stored.object(name), name, fields["shed_price"] is not None)
        for name in COLUMNS
        if name != "storage" or name in stored.data
    }
    fields |= {
        "method": stored.get("method", str),
        "certified_bound": stored.figure("certified_bound"),
        "conflict": None if stored.data.get("conflict") is None else _conflict(stored.object("conflict")),
    }
    if case is None:
        fields["case"] = AbsentCase(stored.get("case", str), str(path))
    else:
        fields["case"] = case = load(case)
        check_fit(path, case, tables)
    if "storage" not in tables:
        tables["storage"] = blank_table(case, "storage") if case else no_stores()
    if stored.data.get("security") is not None:
        fields["security"] = _security(stored.object("security"))
        fields["contingencies"] = stored.each("contingencies", _contingency)
    if certificate is not None:
        certificate = any_certificate(certificate)
    return fields | tables | {"certificate": certificate}


def read_run(stored: "Stored") -> dict[str, Any]:
    """The fields that a result and a schedule share."""
    seconds, iterations = stored.object("seconds"), stored.object("iterations")
    # Format 1 has gained keys, so a file may lack `zero_tolerance`, `ignored`, `shed_price` and `storage`.
    zero_tolerance = stored.number("zero_tolerance") if "zero_tolerance" in stored.data else 0.0
    return {
        "status": stored.choice("status", STATUSES),
        "flow_limit": stored.choice("flow_limit", FLOW_LIMITS),
        "objective": stored.choice("objective", OBJECTIVES),
        **{key: stored.figure(key) for key in ("upper_bound", "lower_bound", "max_violation")},
        "stopped": stored.optional("stopped", str),
        "seconds": {key: seconds.number(key) for key in ("total", *seconds.data)},
        "iterations": {key: iterations.get(key, int) for key in iterations.data},
        "rounds": stored.each("rounds", lambda each: _round(each, zero_tolerance)),
        "notes": tuple(stored.items("notes", str)),
        "zero_tolerance": zero_tolerance,
        "shed_price": stored.figure("shed_price") if "shed_price" in stored.data else None,
        "ignored": stored.each("ignored", _ignored) if "ignored" in stored.data else (),
    }


class AbsentCase:
    """Stands for the case of a result that was loaded without it. The file holds only its name."""

    bus_names = None

    def __init__(self, name: str, source: str, loader: str = "Result") -> None:
        self.name, self.source, self.loader = name, source, loader

    def __getattr__(self, attribute: str) -> NoReturn:
        if attribute.startswith("_"):  # as pickle and notebooks ask
            raise AttributeError(attribute)
        raise InputError(
            f"{self.source}: a result file does not hold its case; use {self.loader}.load(path, case)"
        )

    def __repr__(self) -> str:
        return f"<Case {self.name}: not loaded>"


class Stored:
    """A JSON object whose values are checked as they are taken. `place` begins each message."""

    def __init__(self, data: dict[str, Any], place: str) -> None:
        self.data, self.place = data, place

    def refuse(self, key: str, wanted: str) -> InputError:
        fault = f"must be {wanted}" if key in self.data else "is missing"
        return InputError(f"{self.place}{key} {fault}. The file is damaged: write it again with --json")

    def get(self, key: str, kind: type[Value]) -> Value:
        if type(value := self.data.get(key)) is not kind:
            raise self.refuse(key, _WORDS[kind])
        return value

    def optional(self, key: str, kind: type[Value]) -> Value | None:
        return None if self.data.get(key, ...) is None else self.get(key, kind)

    def choice(self, key: str, choices: Iterable[str]) -> str:
        if self.get(key, str) not in choices:
            raise self.refuse(key, f"one of {', '.join(choices)}")
        return self.get(key, str)

    def number(self, key: str) -> float:
        if not _is_number(value := self.data.get(key)):
            raise self.refuse(key, "a number")
        return float(cast(float, value))

    def figure(self, key: str) -> float | None:
        return None if self.data.get(key, ...) is None else self.number(key)

    def items(self, key: str, kind: type[Value]) -> list[Value]:
        values = self.get(key, list)
        too_large = any(type(each) is int and abs(each) >= 2**63 for each in values)
        if too_large or not all(type(each) is kind for each in values):
            raise self.refuse(key, f"a list, with {_WORDS[kind]} in each place")
        return values

    def figures(self, key: str) -> list[float]:
        values = self.get(key, list)
        if not all(each is None or _is_number(each) for each in values):
            raise self.refuse(key, "a list of numbers")
        return [math.nan if each is None else float(each) for each in values]

    def object(self, key: str) -> "Stored":
        return Stored(self.get(key, dict), f"{self.place}{key}.")

    def each(self, key: str, read: Callable[["Stored"], Value]) -> tuple[Value, ...]:
        entries = enumerate(self.items(key, dict))
        return tuple(read(Stored(entry, f"{self.place}{key}[{k}].")) for k, entry in entries)


_WORDS: dict[type, str] = {
    str: "text",
    int: "a whole number",
    bool: "true or false",
    list: "a list",
    dict: "an object",
}


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def read_object(path: PathLike) -> Any:
    return read_json(path, LARGEST_FILE, "a result")


def _parse(path: PathLike) -> dict[str, Any]:
    data = read_object(path)
    if isinstance(data, dict) and "periods" in data:
        raise InputError(f"{path}: is a schedule, not the result of one period; open it with Schedule.load")
    if not (isinstance(data, dict) and "method" in data and "format" in data):
        raise InputError(f"{path}: not a strongopf result; `strongopf solve CASE --json FILE` writes one")
    if Stored(data, f"{path}: ").get("format", int) not in FORMATS:
        raise InputError(
            f"{path}: format {data['format']!r:.20} is not one that this release reads; upgrade it"
        )
    return data


def read_table(stored: Stored, name: str, shedding: bool = False, more: tuple[str, ...] = ()) -> Table:
    table = Table({key: np.array(stored.items(key, int), np.int64) for key in PLACES[name]})
    if "label" in stored.data:
        labels = stored.get("label", list)
        if not all(each is None or isinstance(each, str) for each in labels):
            raise stored.refuse("label", "a list of names")
        table["label"] = np.array(labels, object)
    table.update({key: np.array(stored.figures(key), float) for key in (*COLUMNS[name], *more)})
    if shedding and name == "bus":
        table.update({key: np.array(stored.figures(key), float) for key in SHED})
    first = next(iter(table))
    for key, column in table.items():
        if len(column) != len(table[first]):
            raise stored.refuse(key, f"as long as {first}")
    return table


def _round(stored: Stored, zero_tolerance: float) -> Round:
    bounds = stored.figure("lower_bound"), stored.figure("upper_bound")
    cuts, seconds = stored.get("cuts", int), stored.number("seconds")
    return Round(stored.get("stage", str), *bounds, cuts, seconds, zero_tolerance=zero_tolerance)


def _ignored(stored: Stored) -> Ignored:
    return Ignored(stored.get("kind", str), stored.get("count", int), stored.get("carries_power", bool))


def _conflict(stored: Stored) -> Conflict:
    shed = stored.object("shed_mw_by_bus")
    buses, amounts = shed.items("id", int), shed.figures("shed_mw")
    if len(buses) != len(amounts):
        raise shed.refuse("shed_mw", "as long as id")
    return Conflict(
        summary=stored.get("summary", str),
        items=stored.each("items", read_item),
        shed_mw_at_least=stored.figure("shed_mw_at_least"),
        shed_mw_enough=stored.figure("shed_mw_enough"),
        shedding_helps=stored.optional("shedding_helps", bool),
        shed_mw_by_bus=dict(zip(buses, amounts, strict=True)),
        behind=stored.each("behind", read_item) if "behind" in stored.data else (),
    )


def read_item(stored: Stored) -> Item:
    kind, place, sentence = (stored.get(key, str) for key in ("kind", "place", "sentence"))
    table, rows = stored.choice("table", COLUMNS), tuple(stored.items("rows", int))
    return Item(kind, place, sentence, stored.number("share"), table, rows)


def _security(stored: Stored) -> security.Security:
    secure, screened = stored.get("secure", bool), stored.get("screened", bool)
    rules = stored.figure("redispatch"), stored.choice("outage_rating", ("A", "B", "C"))
    return security.Security(secure, screened, *rules, stored.figure("plain_cost"), stored.figure("price"))


def _contingency(stored: Stored) -> security.Contingency:
    return security.Contingency(
        name=stored.get("name", str),
        branches=tuple(stored.items("branches", int)),
        generators=tuple(stored.items("generators", int)),
        status=stored.choice("status", security.STATUSES),
        shortfall_mva=stored.figure("shortfall_mva"),
        room_price=stored.figure("room_price"),
        redispatch_mw=None
        if stored.optional("redispatch_mw", list) is None
        else np.array(stored.figures("redispatch_mw")),
        limits=stored.each("limits", read_item),
    )


def check_fit(path: PathLike, case: Case, tables: dict[str, Table]) -> None:
    for name, table in tables.items():
        if not all(
            np.array_equal(table[key], getattr(case, name)[:, at]) for key, at in PLACES[name].items()
        ):
            raise InputError(f"{path}: is not a result of {case.source}, whose {name} table has other rows")
