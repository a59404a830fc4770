"""Evaluates a parsed program, statement by statement, into its variables."""

import numpy as np

from strongopf._support.arrays import Array, Ints
from strongopf.case.formats.matlab import functions, indexing, operators
from strongopf.case.formats.matlab.constants import INDEX_FUNCTIONS
from strongopf.case.formats.matlab.statements import OUTSIDE_SUBSET
from strongopf.case.formats.matlab.syntax import (
    Assignment,
    Brackets,
    Command,
    Everything,
    Expression,
    For,
    If,
    MatlabError,
    Operation,
    PlainRows,
    Reference,
    Row,
    Statement,
)
from strongopf.case.formats.matlab.values import (
    OBJECT_COST,
    Budget,
    Value,
    cell_of,
    is_cell,
    is_true,
    join_row,
    join_rows,
    matrix,
    numeric,
)
from strongopf.case.max_sizes import MAX_NESTING

_PRINTING = {("disp",), ("fprintf",), ("warning",)}
# The kernel reads Inf and NaN as numbers, so they cannot become variables.
_RESERVED = {"Inf", "NaN", "end"}
# In a loop, each statement and each term is charged as this many numbers every time that it is run.
_STEP_COST = 100


class Workspace:
    """The variables of one file."""

    def __init__(self) -> None:
        self.variables: dict[str, Value] = {}
        self._budget = Budget()
        self._ends: list[int] = []
        self._loops = 0
        # By id(); the array is held so that its id is not used again.
        self._origins: dict[int, tuple[Array, Ints]] = {}

    def row_lines(self, value: Value | None) -> Ints | None:
        """The line of each row, if `value` was written out as a table."""
        return self._origins[id(value)][1] if id(value) in self._origins else None

    def run(self, body: list[Statement]) -> str | None:
        """Run statements up to a `return`, `break` or `continue`, and tell which it was."""
        for statement in body:
            try:
                if jump := self._execute(statement):
                    return jump
            except MatlabError as error:
                error.line = error.line or statement.line
                raise
            except RecursionError:
                raise MatlabError("this expression is too long; split it", statement.line) from None
        return None

    def _execute(self, statement: Statement) -> str | None:
        self._step()
        match statement:
            case If(branches):
                return self.run(next((body for test, body in branches if is_true(self._value(test))), []))
            case For():
                return self._loop(statement)
            case Command("break" | "continue" as word) if not self._loops:
                raise MatlabError(f"this `{word}` is in no loop; remove it")
            case Command("return" | "break" | "continue" as word):
                return word
            case Command("define_constants"):
                for columns in INDEX_FUNCTIONS.values():
                    self._budget.spend(OBJECT_COST * len(columns))
                    self.variables |= {name: matrix(column) for name, column in columns.items()}
            case Command("clear", words):
                for name in list(self.variables) if words in ([], ["all"], ["variables"]) else words:
                    self.variables.pop(name, None)
            case Assignment([], Reference(path, list(arguments))) if path in _PRINTING:
                for argument in arguments:
                    self._value(argument)
            case Assignment([], value):
                self._value(value)
            case Assignment([target], value):
                self._assign(target, value)
            case Assignment(targets, value):
                for target, number in zip(targets, self._outputs(value, len(targets)), strict=False):
                    self._store(target.path, matrix(number))
        return None

    def _loop(self, loop: For) -> str | None:
        values = self._value(loop.values)
        self._budget.share(values)
        columns = values if isinstance(values, np.ndarray) and is_cell(values) else numeric(values)
        self._store((loop.name,), np.zeros((0, 0)))
        self._loops += 1
        jump = None
        for column in range(columns.shape[1] if columns.size else 0):
            self._step()
            self._budget.spend(len(columns))
            self._store((loop.name,), columns[:, [column]])
            if (jump := self.run(loop.body)) in ("break", "return"):
                break
        self._loops -= 1
        return jump if jump == "return" else None

    def _step(self) -> None:
        if self._loops:
            self._budget.spend(_STEP_COST)

    def _outputs(self, value: Expression, count: int) -> list[float]:
        """The right side of `[a, b, ...] = value`."""
        outputs: list[float]
        match value:
            case Reference((name,), None | []) if name in INDEX_FUNCTIONS and name not in self.variables:
                outputs = list(INDEX_FUNCTIONS[name].values())
            case Reference(("size",), [_]) if "size" not in self.variables:
                outputs = list(np.ravel(np.asarray(self._value(value))))
            case _:
                raise MatlabError(f"this assignment to several variables {OUTSIDE_SUBSET}")
        if count > len(outputs):
            raise MatlabError(f"asks for {count} values where there are {len(outputs)}")
        return outputs

    def _assign(self, target: Reference, source: Expression) -> None:
        value = self._value(source)
        self._budget.share(value)
        if target.arguments is not None:
            old = self._lookup(target.path)
            if old is not None and not isinstance(old, np.ndarray):
                raise MatlabError(f"assigning to a part of text or of a struct array {OUTSIDE_SUBSET}")
            old = np.zeros((0, 0)) if old is None else old
            indices = self._indices(old, target.arguments)
            if isinstance(source, Brackets) and not (source.rows or source.cell or target.braces):
                value = indexing.delete(old, indices, self._budget)
            else:
                value = indexing.assign(
                    old, indices, cell_of(value) if target.braces else value, self._budget
                )
                if (lines := self.row_lines(old)) is not None and len(lines) == len(value):
                    self._origins[id(value)] = value, lines
        self._store(target.path, value)

    def _store(self, path: tuple[str, ...], value: Value) -> None:
        if path[0] in _RESERVED or len(path) > MAX_NESTING:
            raise MatlabError(f"assigning to `{'.'.join(path[:MAX_NESTING])}` {OUTSIDE_SUBSET}")
        struct = self.variables
        for name in path[:-1]:
            inner = struct.get(name, {})
            if isinstance(inner, np.ndarray) and not inner.size:
                inner = {}
            if not isinstance(inner, dict):
                raise MatlabError(f"`{name}` is not a struct, so it has no fields")
            # Another variable may hold the same struct.
            self._budget.spend(len(inner))
            struct[name] = own = dict(inner)
            struct = own
        struct[path[-1]] = value

    def _lookup(self, path: tuple[str, ...]) -> Value | None:
        value: Value | None = self.variables
        for name in path:
            value = value.get(name) if isinstance(value, dict) else None
        return value

    def _value(self, node: Expression) -> Value:
        self._step()
        match node:
            case float():
                return matrix(node)
            case str():
                return node
            case Reference():
                return self._reference(node)
            case Brackets():
                return self._brackets(node)
            case Operation("&&" | "||" as operator, [left, right]):
                first = is_true(self._value(left))
                return np.array([[first if first == (operator == "||") else is_true(self._value(right))]])
            case Operation(operator, operands):
                return operators.apply(operator, [self._value(each) for each in operands], self._budget)
        raise MatlabError("a lone `:` is allowed only as the index of a variable")

    def _reference(self, node: Reference) -> Value:
        if node.path == ("end",) and self._ends and node.arguments is None:
            return matrix(self._ends[-1])
        value, name = self._lookup(node.path), ".".join(node.path)
        if value is None:
            if node.path[0] in self.variables or node.braces:
                raise MatlabError(f"`{name}` is not defined above; check its spelling")
            return functions.call(name, [self._value(each) for each in node.arguments or ()], self._budget)
        if node.arguments is None:
            return value
        if not isinstance(value, np.ndarray):
            raise MatlabError(f"indexing the text or struct `{name}` {OUTSIDE_SUBSET}")
        part = indexing.select(value, self._indices(value, node.arguments), self._budget)
        if not node.braces:
            return part
        if not is_cell(part) or part.size != 1:
            raise MatlabError(f"`{name}{{...}}` must pick exactly one cell of a cell array")
        content: Value = part[0, 0]
        return content

    def _indices(self, array: Array, arguments: list[Expression]) -> list[Value | None]:
        indices: list[Value | None] = []
        for argument, extent in zip(arguments, indexing.extents(array, len(arguments)), strict=True):
            self._ends.append(extent)
            indices.append(None if isinstance(argument, Everything) else self._value(argument))
            self._ends.pop()
        return indices

    def _brackets(self, node: Brackets) -> Value:
        if node.cell and not node.rows:
            return np.empty((0, 0), dtype=object)
        rows = [row.values if isinstance(row, PlainRows) else self._row(row, node.cell) for row in node.rows]
        lines = [row.lines if isinstance(row, PlainRows) else np.array([row.line]) for row in node.rows]
        if not node.cell and any(map(is_cell, rows)):
            rows = [
                self._as_cells(row) if isinstance(each, PlainRows) else row
                for each, row in zip(node.rows, rows, strict=True)
            ]
        table = join_rows(rows, [int(each[0]) for each in lines], self._budget)
        if isinstance(table, np.ndarray) and lines and len(table) == sum(map(len, lines)):
            self._origins[id(table)] = table, np.concatenate(lines)
        return table

    def _as_cells(self, row: Value) -> Array:
        numbers = numeric(row)
        self._budget.spend(OBJECT_COST * numbers.size)
        return np.fromiter(map(matrix, numbers.flat), dtype=object).reshape(numbers.shape)

    def _row(self, row: Row, cell: bool) -> Value:
        try:
            items = [self._value(item) for item in row.items]
            if cell or _is_mixed(items):
                items = [cell_of(item) for item in items]
                if len(items) == 1:
                    return items[0]
            return join_row(items, self._budget)
        except MatlabError as error:
            error.line = error.line or row.line
            raise


def _is_mixed(items: list[Value]) -> bool:
    """Whether a row has both text and numbers, as side tables do. It is kept as cells, unfit for sums."""
    numbers = (isinstance(item, np.ndarray) and item.size and not is_cell(item) for item in items)
    return any(isinstance(item, str) for item in items) and any(numbers)
