"""The tree that the parser builds."""

from typing import TypeAlias

from strongopf._support.arrays import Array, Ints
from strongopf._support.record import record


class MatlabError(Exception):
    """A statement is wrong or outside the subset. The reader adds the file's name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


@record
class Reference:
    """`name.field.field(arguments)`: a variable, a part of one, or a call."""

    path: tuple[str, ...]
    arguments: "list[Expression] | None" = None
    braces: bool = False


@record
class Everything:
    """A lone `:` as an index."""


@record
class Operation:
    """An operator with one or two operands, or `:` with two or three."""

    operator: str
    operands: "list[Expression]"


@record
class Row:
    """One row between brackets or braces."""

    items: "list[Expression]"
    line: int


@record
class PlainRows:
    """Rows read in bulk: plain numbers, or in a cell array one string each."""

    values: Array
    lines: Ints


@record
class Brackets:
    """`[...]`, or `{...}` if `cell`."""

    rows: list[Row | PlainRows]
    cell: bool


Expression: TypeAlias = float | str | Reference | Everything | Operation | Brackets


@record
class Assignment:
    """`target = value`, `[a, b] = value`, or with no targets a bare `value`."""

    targets: list[Reference]
    value: Expression
    line: int


@record
class If:
    """The condition and body of `if` and each `elseif`. An `else` has the condition 1."""

    branches: "list[tuple[Expression, list[Statement]]]"
    line: int


@record
class For:
    """`for name = values`, which runs its body once for each column."""

    name: str
    values: Expression
    body: "list[Statement]"
    line: int


@record
class Command:
    """`return`, `break`, `define_constants`, `clear x y` and the like."""

    name: str
    words: list[str]
    line: int


Statement: TypeAlias = Assignment | If | For | Command


@record
class Program:
    """A function with its outputs, or a script, which has none."""

    outputs: list[str]
    body: list[Statement]
