"""Well-formed statements on values of every kind and shape give a case or our own error."""

import random

import pytest

from strongopf.case import save
from strongopf.errors import CaseError

ROUNDS = 600
VARIABLES = "a = [1 2; 3 4]; v = 1:3; e = []; m = a > 2; c = {1, 'x'}; s.f = 1; t = 'ab';"
ATOMS = [
    "a",
    "v",
    "e",
    "m",
    "c",
    "s",
    "t",
    "s.f",
    "0",
    "1",
    "2",
    "-1",
    ".5",
    "Inf",
    "NaN",
    "''",
    "{}",
    "zeros(0, 2)",
]
FORMS = [
    *(f"({{}} {operator} {{}})" for operator in ("+", "*", "/", "^", ".^", ":", "==", "&", "||")),
    *(f"{name}({{}})" for name in ("sqrt", "find", "size", "max", "sum", "all", "zeros", "char", "length")),
    *(
        f"{name}({{}}, {{}})"
        for name in ("min", "size", "repmat", "struct", "isfield", "ones", "a", "c", "e")
    ),
    *(
        "[{} {}]",
        "[{}; {}]",
        "{{{}, {}}}",
        "{{{}; {}}}",
        "({})'",
        "~({})",
        "a({})",
        "v({})",
        "e({})",
        "c{{{}}}",
    ),
    *("a(:, {})", "m({}, end)", "sparse({}, {}, {}, 2, 2)"),
]
TARGETS = [
    "mpc.x",
    "mpc.bus_name",
    "mpc.version",
    "mpc.gencost",
    "mpc.baseMVA",
    "mpc.gen",
    "a({})",
    "a({}, :)",
]
TARGETS += [
    "e(:, {})",
    "e({})",
    "e(:)",
    "c{{{}}}",
    "c({})",
    "e{{{}}}",
    "m({})",
    "v({}, {})",
    "s.f.g",
    "[p, q]",
]


def expression(chance, depth):
    if depth == 0 or chance.random() < 0.3:
        return chance.choice(ATOMS)
    return chance.choice(FORMS).format(*(expression(chance, depth - 1) for _ in range(3)))


@pytest.mark.filterwarnings("error")
def test_random_statements(edited, tmp_path):
    chance, loaded = random.Random(0), 0
    for _ in range(ROUNDS):
        target = chance.choice(TARGETS).format(expression(chance, 1), expression(chance, 1))
        statement = f"{target} = {chance.choice(['[]', expression(chance, 1), expression(chance, 2)])};"
        try:
            case = edited(f"{VARIABLES} {statement} mpc.all = {{a, v, e, m, c, s}};")
        except CaseError:
            continue
        save(case, tmp_path / chance.choice(["out.m", "out.mat", "out.json"]))
        loaded += 1
    assert ROUNDS / 10 < loaded < ROUNDS
