"""Splits a PSS/E RAW file into its sections and records.

powerio finds sections by their comments, which the format does not require, and takes a file that is cut
off for a whole one. So the layout is settled here, and powerio gets a file in one standard form.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from strongopf.errors import CaseError

OLDEST, NEWEST = 29, 35

_FIELD = re.compile(r"""\s*('[^']*'|"[^"]*"|[^\s,/'"]*)\s*(,?)""")
_NETWORK = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER")
_REST = (
    *("AREA", "TWO-TERMINAL DC", "VSC DC LINE", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC"),
    *("MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE", "SWITCHED SHUNT"),
    *("GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION"),
)
_OTHER_NAMES = {"VOLTAGE SOURCE": "VSC DC LINE", "FACTS": "FACTS DEVICE", "GNE": "GNE DEVICE"}
_OPTIONAL = {"GNE DEVICE", "INDUCTION MACHINE", "SUBSTATION"}


class Record(NamedTuple):
    line: int
    fields: list[str]
    """Text keeps its quotes, and a field that is left to its default is empty."""

    def get(self, place: int, default: str = "") -> str:
        return self.fields[place] if place < len(self.fields) and self.fields[place] else default


class Raw(NamedTuple):
    header: Record
    revision: int
    sections: dict[str, list[Record]]


def section_order(revision: int) -> list[str]:
    order = [*_NETWORK, *_REST]
    if revision < 34:
        order.remove("SYSTEM SWITCHING DEVICE")
    if revision < 31:
        order.remove("FIXED SHUNT")
        order.remove("SWITCHED SHUNT")
        order.insert(order.index("IMPEDANCE CORRECTION"), "SWITCHED SHUNT")
    return order


def split_raw(text: str, source: str) -> Raw:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    first = next((at for at, (_, line) in enumerate(lines) if line.strip()), len(lines))
    if len(lines) < first + 4:
        raise CaseError(f"{source}: is too short for a PSS/E RAW file; is it cut off?")
    header = _record(*lines[first], source)
    revision = _revision(header, lines[first][1], source)
    # The two lines of the title may be blank. Later blank lines mean nothing.
    body = [(n, line) for n, line in lines[first + 3 :] if line.strip()]
    order = section_order(revision)
    sections: dict[str, list[Record]] = {name: [] for name in order}
    at = 0
    for number, line in _after_settings(body, revision, source):
        record = _record(number, line, source)
        if record.get(0).upper() == "Q":
            break
        if order[at] == "SUBSTATION" or not _ends_section(record):
            sections[order[at]].append(record)
        else:
            at = _named_section(line, order, at + 1)
    else:
        if order[at] not in _OPTIONAL:
            raise CaseError(
                f"{source}: ends in its {order[at].lower()} data, so it seems to be cut off; copy it again, "
                "or if it is whole, add a last line with the letter Q"
            )
    return Raw(header, revision, sections)


def _record(number: int, line: str, source: str) -> Record:
    """Fields are separated by a comma or by blanks, and a slash starts a comment."""
    if "'" not in line and '"' not in line:
        parts = line.partition("/")[0].split(",")
        return Record(number, [field for part in parts for field in part.split() or [""]])
    fields = []
    for match in _FIELD.finditer(line):
        if not any(match.groups()):
            if line[match.end() : match.end() + 1] in ("'", '"'):
                raise CaseError(f"{source}:{number}: has a quote that is not closed; correct it")
            break
        fields.append(match[1])
    return Record(number, fields)


def _revision(header: Record, line: str, source: str) -> int:
    where = f"{source}:{header.line}"
    if header.get(0, "0") == "1":
        raise CaseError(f"{where}: holds changes to another case (IC = 1); save the whole case in PSS/E")
    if header.get(0, "0") != "0":
        raise CaseError(f"{where}: does not start with 0 and the MVA base, as a PSS/E RAW file does")
    # Before revision 31 only the comment names it: "PSS/E-29.0", "PSS(tm)E-30".
    named = re.search(r"PSS.{1,4}E[- ](\d\d)", line)
    stated = header.get(2, named[1] if named else "").partition(".")[0]
    if not stated.isdecimal():
        raise CaseError(
            f"{where}: does not state its revision; give it as the third number, as in 0, 100, 33"
        )
    if len(stated) > 2 or not OLDEST <= int(stated) <= NEWEST:
        raise CaseError(
            f"{where}: is of revision {stated[:9]}, and {OLDEST} to {NEWEST} are read; save it as one of "
            "those, or convert it with MATPOWER's psse2mpc"
        )
    return int(stated)


def _after_settings(body: list[tuple[int, str]], revision: int, source: str) -> Iterator[tuple[int, str]]:
    """From revision 34, a block of solver settings may come first. It may be empty, or left out."""
    lines = iter(body)
    if revision >= 34 and body and not re.match(r"\s*[1-9]", body[0][1]):
        next((line for line in lines if _ends_section(_record(*line, source))), None)
    return lines


def _ends_section(record: Record) -> bool:
    """A lone 0 does, perhaps with a comment that lacks its slash. A resistance of 0 starts a record too."""
    return record.get(0) == "0" and (not any(record.fields[1:]) or record.get(1).isalpha())


def _named_section(line: str, order: list[str], expected: int) -> int:
    """Some programs leave out sections, so a comment that names a later one is followed."""
    begun = line.upper().partition("BEGIN ")[2].strip()
    begun = next((name for start, name in _OTHER_NAMES.items() if begun.startswith(start)), begun)
    return next((at for at in range(expected, len(order)) if begun.startswith(order[at])), expected)
