"""Parses a file into assignments, `if` and `for` blocks, and a few commands."""

import re

from strongopf.case.formats.matlab.expressions import NAME, expression
from strongopf.case.formats.matlab.scanner import Scanner
from strongopf.case.formats.matlab.syntax import (
    Assignment,
    Command,
    Expression,
    For,
    If,
    MatlabError,
    Program,
    Reference,
    Statement,
)

# The function's own name is never used, so it may be as odd as the file's: `my-grid (2)`.
_HEADER = re.compile(r"function\b(?P<outputs>(?:[\w\s,\[\]]|\.\.\.)*+=)?[^\n;%#]*+", re.ASCII)
_BLOCK_END = re.compile(r"(?:elseif|else|endif|endfor|endfunction|end|function)\b")
_IF = re.compile(r"if\b")
_FOR = re.compile(r"for\b")
_COMMAND = re.compile(
    r"(?:return|break|continue|define_constants|clear|clc|close|format)\b(?:\(\)|[ \t\w]*+)(?=[;,\n%#]|\Z)",
    re.ASCII,
)
_UNSUPPORTED = re.compile(r"(?:parfor|while|do|switch|try|global|persistent|classdef|unwind_protect)\b")
_OUTPUTS = re.compile(r"\[(?:[\w\s,~]|\.\.\.[^\n]*+)*+\][ \t]*+=(?!=)", re.ASCII)
_EQUALS = re.compile(r"=(?!=)")
_STATEMENT_END = ("", ";", ",", "\n", "%", "#")

OUTSIDE_SUBSET = (
    "is outside the subset of MATLAB that is read, and could change the case; "
    "run the file in MATPOWER and write the result with savecase"
)


def parse(text: str) -> Program:
    """The program in `text`: one function, or a script."""
    scanner = Scanner(text)
    scanner.skip_gap(";,")
    header = scanner.sees(_HEADER)
    scanner.take(_HEADER)
    body = _block(scanner)
    if header and (closing := scanner.sees(_BLOCK_END)) and closing[0] in ("end", "endfunction"):
        scanner.take(_BLOCK_END)
        scanner.skip_gap(";,")
    if scanner.text.startswith("function", scanner.position):
        raise scanner.error(f"a second function {OUTSIDE_SUBSET}")
    if scanner.peek():
        raise scanner.unexpected("the end of the file")
    return Program(NAME.findall(header["outputs"] or "") if header else [], body)


def _block(scanner: Scanner) -> list[Statement]:
    body: list[Statement] = []
    while True:
        scanner.skip_gap(";,")
        if not scanner.peek() or scanner.sees(_BLOCK_END):
            return body
        scanner.count_term()
        body.append(_statement(scanner))
        scanner.skip_blanks()
        if scanner.peek() not in _STATEMENT_END:
            raise scanner.unexpected("the end of the statement")


def _statement(scanner: Scanner) -> Statement:
    line = scanner.line
    if word := scanner.take(_UNSUPPORTED):
        raise scanner.error(f"`{word}` {OUTSIDE_SUBSET}")
    if scanner.take(_IF):
        with scanner.nested():
            return _if(scanner)
    if scanner.take(_FOR):
        with scanner.nested():
            return _for(scanner)
    if command := scanner.take(_COMMAND):
        name, *words = command.removesuffix("()").split()
        return Command(name, words, line)
    if outputs := scanner.take(_OUTPUTS):
        names = re.findall(r"\w+|~", re.sub(r"\.\.\.[^\n]*", " ", outputs))
        return Assignment([Reference((name,)) for name in names], expression(scanner), line)
    first = expression(scanner)
    scanner.skip_blanks()
    if isinstance(first, Reference) and scanner.take(_EQUALS):
        return Assignment([first], expression(scanner), line)
    if isinstance(first, Reference) and scanner.peek() not in _STATEMENT_END:
        raise MatlabError(f"this use of `{'.'.join(first.path)}` {OUTSIDE_SUBSET}", line)
    return Assignment([], first, line)


def _for(scanner: Scanner) -> For:
    line = scanner.line
    scanner.skip_blanks()
    bracketed = scanner.accept("(")
    scanner.skip_blanks()
    name = scanner.take(NAME)
    scanner.skip_blanks()
    if not name or not scanner.take(_EQUALS):
        raise scanner.unexpected("a name and '=' after `for`")
    values = expression(scanner)
    scanner.skip_blanks()
    if bracketed and not scanner.accept(")"):
        raise scanner.unexpected("')'")
    body = _block(scanner)
    if scanner.take(_BLOCK_END) not in ("end", "endfor"):
        raise MatlabError("this `for` has no `end`; add it, or the file is cut off", line)
    return For(name, values, body, line)


def _if(scanner: Scanner) -> If:
    statement, word = If([], scanner.line), "if"
    while word in ("if", "elseif", "else"):
        condition: Expression = 1.0 if word == "else" else expression(scanner)
        statement.branches.append((condition, _block(scanner)))
        word = scanner.take(_BLOCK_END)
    if word not in ("end", "endif"):
        raise MatlabError("this `if` has no `end`; add it, or the file is cut off", statement.line)
    return statement
