"""Parses expressions, with MATLAB's precedence and its rules for blanks between brackets."""

import re

from strongopf.case.formats.matlab.scanner import Scanner
from strongopf.case.formats.matlab.syntax import (
    Brackets,
    Everything,
    Expression,
    MatlabError,
    Operation,
    PlainRows,
    Reference,
    Row,
)

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*+")
_FIELD = re.compile(r"\.[A-Za-z][A-Za-z0-9_]*+")
# The point in `2.^x` and `2...` does not belong to the number.
_NUMBER = re.compile(r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?+(?!\w)")
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PREFIX = re.compile(r"[-+~!]")
_TRANSPOSE = re.compile(r"\.?'")
_INFIX = re.compile(r"\|\|?|&&?|[=~!<>]=|[-+<>:]|\.?[*/^]")
_SIGN_OF_NEXT_ITEM = re.compile(r"[-+](?![ \t]|\.\.\.)")
_LONE_COLON = re.compile(r":(?=[ \t]*[,)}])")
_ROW_END = ("", ";", "\n", "%", "#", "]", "}")

_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./", "", "^ .^")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}
_PREFIX_LEVEL, _POWER_LEVEL = len(_LEVELS) - 2, len(_LEVELS) - 1


def expression(scanner: Scanner, in_row: bool = False, lowest: int = 0) -> Expression:
    """Parse while operators bind at level `lowest` or tighter. `in_row`: a blank may end the item."""
    scanner.skip_blanks()
    left: Expression
    if prefix := scanner.take(_PREFIX):
        with scanner.nested():
            left = Operation(prefix, [expression(scanner, in_row, max(lowest, _PREFIX_LEVEL))])
    else:
        left = _primary(scanner, in_row)
    open_range = None
    while True:
        # A transpose binds like a power, from the left: a^b' is (a^b)'.
        if lowest <= _POWER_LEVEL and scanner.take(_TRANSPOSE):
            scanner.count_term()
            left = Operation("'", [left])
            continue
        symbol = _infix(scanner, in_row, lowest)
        if symbol is None:
            return left
        right = expression(scanner, in_row, _PRECEDENCE[symbol] + 1)
        if symbol == ":" and open_range is left and open_range is not None:
            open_range.operands.append(right)
            open_range = None
        else:
            left = Operation(symbol, [left, right])
            open_range = left if symbol == ":" else None


def _infix(scanner: Scanner, in_row: bool, lowest: int) -> str | None:
    """Take the next operator if it continues this expression. In a row, `a -b` is two items."""
    before = scanner.position, scanner.line
    next_item = scanner.skip_blanks() and in_row and scanner.sees(_SIGN_OF_NEXT_ITEM)
    symbol = scanner.take(_INFIX)
    if symbol and not next_item and _PRECEDENCE[symbol] >= lowest:
        return symbol
    scanner.position, scanner.line = before
    return None


def _primary(scanner: Scanner, in_row: bool) -> Expression:
    scanner.count_term()
    if number := scanner.take(_NUMBER):
        return float(number.lower().replace("d", "e"))
    if quoted := scanner.take(_STRING):
        if quoted[0] == '"' and "\\" in quoted:
            raise scanner.error("MATLAB and Octave differ on a backslash in double quotes; use single quotes")
        return quoted[1:-1].replace(2 * quoted[0], quoted[0])
    if name := scanner.take(NAME):
        return _reference(scanner, name, in_row)
    with scanner.nested():
        if scanner.accept("["):
            return _brackets(scanner, "]")
        if scanner.accept("{"):
            return _brackets(scanner, "}")
        if scanner.accept("("):
            inner = expression(scanner)
            scanner.skip_blanks()
            if scanner.accept(")"):
                return inner
            raise scanner.unexpected("')'")
    if scanner.peek() in ("'", '"'):
        raise scanner.error("this string is not closed on its line; add the quote, or the file is cut off")
    raise scanner.unexpected("a number, a name or a string")


def _reference(scanner: Scanner, name: str, in_row: bool) -> Reference:
    path = [name]
    while field := scanner.take(_FIELD):
        scanner.count_term()
        path.append(field[1:])
    if not in_row:
        scanner.skip_blanks()
    for opening, closing in ("()", "{}"):
        if scanner.accept(opening):
            with scanner.nested():
                return Reference(tuple(path), _arguments(scanner, closing), braces=opening == "{")
    return Reference(tuple(path))


def _arguments(scanner: Scanner, closing: str) -> list[Expression]:
    arguments: list[Expression] = []
    while True:
        scanner.skip_blanks()
        if scanner.accept(closing):
            return arguments
        if arguments and not scanner.accept(","):
            raise scanner.unexpected(f"',' or '{closing}'")
        scanner.skip_blanks()
        scanner.count_term()
        arguments.append(Everything() if scanner.take(_LONE_COLON) else expression(scanner))


def _brackets(scanner: Scanner, closing: str) -> Brackets:
    opened, cell = scanner.line, closing == "}"
    rows: list[Row | PlainRows] = []
    while True:
        scanner.skip_gap(";")
        if scanner.accept(closing):
            return Brackets(rows, cell)
        if not scanner.peek():
            raise MatlabError(
                f"the table that starts here has no closing '{closing}'; the file seems to be cut off", opened
            )
        plain = scanner.string_rows() if cell else scanner.plain_rows()
        scanner.count_term()
        rows.append(plain or _row(scanner, closing, opened))


def _row(scanner: Scanner, closing: str, opened: int) -> Row:
    row, start = Row([], scanner.line), scanner.position
    while not row.items or scanner.peek() not in _ROW_END:
        row.items.append(expression(scanner, in_row=True))
        separated = scanner.skip_blanks() | scanner.accept(",")
        scanner.skip_blanks()
        if scanner.peek() == "=":
            raise scanner.error(f"the table that starts on line {opened} is still open; add '{closing};'")
        if not separated and scanner.peek() not in _ROW_END:
            raise scanner.unexpected("a blank or a comma")
    if closing == "]" and len(row.items) > 2:
        _refuse_decimal_commas(scanner.text[start : scanner.position], row.line)
    return row


def _refuse_decimal_commas(row: str, line: int) -> None:
    """`1 2 0,014` is valid MATLAB, but it is far more likely to come from a spreadsheet."""
    if re.fullmatch(r"[-+0-9.,eE \t]+", row) and re.search(r"\d,\d", row) and re.search(r"\d\s+[-+\d]", row):
        raise MatlabError(
            "this row has blanks between some numbers and commas within others; write decimals with a "
            "point (0.5, not 0,5), or use one kind of separator",
            line,
        )
