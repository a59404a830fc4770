"""Writes a MATPOWER `.m` file. Numbers read back to the same bits, and text can never become code."""

import re
from collections.abc import Iterator

from strongopf._support.arrays import Array
from strongopf.case.columns import NAMES
from strongopf.case.formats.matlab.values import Value, is_cell
from strongopf.case.formats.matpower.fields import identifier

_KEYWORDS = re.compile(
    r"break|case|catch|classdef|continue|do|else|elseif|end\w*|for|function|global|if|otherwise|parfor"
    r"|persistent|return|spmd|switch|try|until|unwind_protect\w*|while|mpc|char|zeros|struct|Inf|NaN"
)
_CONTROL = re.compile(r"([\x00-\x1f\x7f])")


def write_m(fields: dict[str, Value], name: str, header: str) -> str:
    """The text of function `name`, with the lines of `header` as its first comment."""
    function = identifier(name, "case_")
    if _KEYWORDS.fullmatch(function):
        function = f"case_{function}"
    comment = [_comment(line) for line in header.splitlines()]
    return "\n".join([f"function mpc = {function}", *comment, *_statements("mpc", fields), ""])


def _comment(line: str) -> str:
    text = re.sub(r"[\x00-\x08\x0a-\x1f]", " ", line)
    # A lone %{ would turn the rest of the file into a comment.
    return f"% {text}" if text.startswith(("{", "}")) else f"%{text}"


def _statements(path: str, struct: dict[str, Value]) -> Iterator[str]:
    for name, value in struct.items():
        if isinstance(value, dict) and value:
            yield from _statements(f"{path}.{name}", value)
        elif isinstance(value, str | dict) or value.size <= 1:
            yield f"{path}.{name} = {_inline(value)};"
        else:
            opening, closing = "{}" if is_cell(value) else "[]"
            yield ""
            if path == "mpc" and name in NAMES:
                yield "\t".join(["%", *NAMES[name][: value.shape[1]]])
            yield f"{path}.{name} = {opening}"
            yield from (f"\t{row};" for row in _rows(value, "\t"))
            yield f"{closing};"


def _inline(value: Value) -> str:
    if isinstance(value, str):
        return _string(value)
    if isinstance(value, dict):
        pairs = (f"{_string(name)}, {{{_inline(item)}}}" for name, item in value.items())
        return f"struct({', '.join(pairs)})"
    rows = "; ".join(_rows(value, " ")) if value.size else ""
    if is_cell(value):
        return f"{{{rows}}}"
    if not value.size and value.shape != (0, 0):
        return f"zeros{value.shape}"
    return rows if value.size == 1 else f"[{rows}]"


def _rows(table: Array, separator: str) -> Iterator[str]:
    spell = _inline if is_cell(table) else _number
    return (separator.join(map(spell, row)) for row in table.tolist())


def _number(x: float) -> str:
    return repr(x).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _string(text: str) -> str:
    """A line break cannot stand between quotes, so control characters are joined in as `char(n)`."""
    parts = [
        f"char({ord(part)})" if _CONTROL.match(part) else "'" + part.replace("'", "''") + "'"
        for part in _CONTROL.split(text)
    ]
    return parts[0] if len(parts) == 1 else f"[{' '.join(parts)}]"
