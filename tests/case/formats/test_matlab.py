"""The subset of MATLAB: each value below is also what Octave gives."""

import numpy as np
import pytest

from strongopf.case.formats.matlab.evaluation import Workspace
from strongopf.case.formats.matlab.statements import parse
from strongopf.case.formats.matlab.syntax import MatlabError

A = "a = [1 2 3; 4 5 6]; "
VALUES = {
    "x = [1 -2 + 3, 4 - 5 -6]": [[1, 1, -1, -6]],
    "x = [1-2 1 - 2 1 -2 +3]": [[-1, -1, 1, -2, 3]],
    "b = 2; x = [b (3) b(1) -b b' b']": [[2, 3, 2, -2, 2, 2]],
    "x = [-2^2 2^-1 2^3^2 2^-1^2 -2*-3 8/2/2 2.^2 1./4]": [[-4, 0.5, 64, 0.25, 6, 2, 4, 0.25]],
    "x = [1. .5 1e2 1E-2 1d2 +3 Inf -inf]": [[1, 0.5, 100, 0.01, 100, 3, np.inf, -np.inf]],
    "x = [1, 2,\n3 ... not 4\n 5 % 6\n%{\n7 8\n%{\n%}\n9 9\n%}\n;;]": [[1, 2], [3, 5]],
    "x = 1;\n%{ not a block\nx = 2;\n%}": [[2]],
    "x = [1:3 0:0.5:1 3:-1:2 5:4]": [[1, 2, 3, 0, 0.5, 1, 3, 2]],
    "x = numel(0:0.1:0.3)": [[4]],
    "x = 1 + 1:2 * 2": [[2, 3, 4]],
    "x = [~0 == 1, 1 < 2 & 0 | 1, 0 && nothing]": [[1, 1, 0]],
    "x = [round([0.5 -0.5 2.5]) fix(-1.5) max([1 7 3]) min(2, NaN)]": [[1, -1, 3, -1, 7, 2]],
    A + "x = a(end, [1 end - 1])": [[4, 5]],
    A + "x = a(:)'": [[1, 4, 2, 5, 3, 6]],
    A + "x = a([2 3; 4 5])": [[4, 2], [5, 3]],
    A + "x = a(a > 2)": [[4], [5], [3], [6]],
    A + "x = a(a(:, 1) == 4, :)": [[4, 5, 6]],
    A + "x = a * a' + sum(a(:, 1))": [[19, 37], [37, 82]],
    A + "[m, n] = size(a); x = [m n size(a, 2) length(a) find(a == 5)]": [[2, 3, 3, 3, 4]],
    A + "x = a; x(:, [1 2]) = x(:, [2 1]); x(1, :) = [7; 8; 9]": [[7, 8, 9], [5, 4, 6]],
    A + "x = a; x(end + 1, 4) = 1": [[1, 2, 3, 0], [4, 5, 6, 0], [0, 0, 0, 1]],
    A + "x = a; x(:, 2) = []; x(1, :) = []": [[4, 6]],
    A + "x = a; x(:) = 1:6": [[1, 3, 5], [2, 4, 6]],
    A + "a(1) = 9; x = a; a(1) = 0;": [[9, 2, 3], [4, 5, 6]],
    "s.t.v = [1 2]; s.t.v(1) = 3; r = s; r.t.v(2) = 9; x = s.t.v": [[3, 2]],
    "x = []; x(:, 1) = [1; 2]; x(:, 2) = 7": [[1, 7], [2, 7]],
    "x = [1 2] > 1; x(1) = 1; x = x + x": [[2, 2]],
    "c = {'a', [1 2]; 'b', 3}; c{2, 2} = 4; x = [c{1, 2} c{4}]": [[1, 2, 4]],
    "if 0, x = 1; elseif [1 0], x = 2; else\n x = 3; end": [[3]],
    "x = []; for i = 1:2, for (j = [3 4]) x = [x i*j]; end, endfor": [[3, 4, 6, 8]],
    "x = 0; for c = [1 2; 3 4], x = 10*x + c; end": [[12], [34]],
    "x = 0; for i = 1:9, if i == 2, continue, elseif i == 4, break, end, x = x + i; i = 7; end": [[4]],
    "x = 1; for i = 2:1, x = 2; end; for i = 1:2, return; end; x = 3": [[1]],
    "m = [1 2]; x = 0; for v = m, m(2) = 9; x = x + v; end": [[3]],
    "t = [1 'A '; 2 3; 4 'long name']; x = [t{1, 1} t{2, 2}]": [[1, 3]],
    "x = 1; if x, return; end; x = 2": [[1]],
    "[~, ~, ~, ~, ~, ~, ~, ~, ~, ~, a, b, c, d, e] = idx_gen; x = [a d e]": [[22, 25, 11]],
    "[~, ~, ~, ~, ~, ~, ~, ~, ~, ~, ~, a, ...\n b, c, d, e, f, g] = idx_brch; x = [a f g]": [[14, 19, 12]],
    "define_constants; c = idx_dcline; x = [PD ANGMIN MU_PMAX COST NONE c.LOSS1]": [[3, 12, 22, 5, 4, 17]],
    "x = full(sparse([1 2 2], [1 2 2], [5 1 1], 2, 2))": [[5, 0], [0, 2]],
}
REFUSALS = {
    "while 1, x = 1; end": "`while` is outside",
    "for i = 1:2, x = i;": "`for` has no `end`",
    "break": "in no loop",
    "x = scale_load(2, 1)": "call of `scale_load`",
    "apply_changes": "`apply_changes` is not defined",
    "eval('x = 1')": "call of `eval`",
    "disp(evalc('x = 1'))": "call of `evalc`",
    "load other": "use of `load`",
    "x = 1; x += 1": "expected a number",
    "x = 2i": "expected a number",
    "x = sqrt(-1)": "complex",
    "x = (-8)^0.5": "complex",
    "x = 1 / [1 2]": "matrix `/`",
    "x = [1 2] + [1 2 3]": "1×2 matrix with a 1×3",
    "x = [1 2]; y = x(3)": "index 3",
    "x = [1 2]; x(0) = 1": "index 0",
    "x = [1 2]; x(:) = [1 2 3]": "assigns a 1×3",
    "x = [1 'a'] + 1": "where numbers are needed",
    "x = [1 2 0,5]": "decimals",
    "x = [1 \u22122]": "U\\+2212",
    "x = 'open": "not closed",
    "x = [1 2": "cut off",
    "if 1, x = 1": "no `end`",
    "%{\nx = 1": "never closed",
    "x = 1; %{\nx = 2;\n%}": "Octave differ",
    "x = [1 2] > 1; x(1) = 5": "logical",
    "Inf = 3": "assigning to `Inf`",
    "function y = sqrt(x)": "second function",
    "x = 1:1e9": "limit",
    "x = zeros(1e6)": "limit",
    "x(1e5, 1e5) = 1": "limit",
    "x = (1:1e5) + (1:1e5)'": "limit",
    "x = " + "(" * 99 + "1" + ")" * 99: "limit",
    "x = {};" + "x = {x};" * 99: "limit",
    "x = 1" + "+1" * 5000: "too long",
}


def test_a_loop_ends_at_the_limit_of_work(monkeypatch):
    monkeypatch.setattr("strongopf.case.formats.matlab.values.MAX_NUMBERS", 1e5)
    assert value_of_x("for i = 1:10, for j = 1:10, x = i; end, end") == 10
    with pytest.raises(MatlabError, match="limit"):
        value_of_x("r = 1:1000; for i = r, for j = r, end, end")


def value_of_x(text):
    workspace = Workspace()
    with np.errstate(all="ignore"):
        workspace.run(parse(text).body)
    return workspace.variables["x"]


@pytest.mark.parametrize("text", VALUES)
def test_value(text):
    assert value_of_x(text).tolist() == VALUES[text]


@pytest.mark.parametrize("text", REFUSALS, ids=lambda text: text[:30])
def test_refusal_has_its_cause_and_line(text):
    with pytest.raises(MatlabError, match=REFUSALS[text]) as caught:
        value_of_x(f"y = [1\n2]; ...\n\n{text}")
    assert caught.value.line == 4


def test_strings_hide_what_looks_like_syntax():
    names = value_of_x("x = {\n'a;b' ;\n'it''s % ]}'\n\"q\"\"\"; ['l' char(10)] % 'no'\n'';\n}")
    assert names.ravel().tolist() == ["a;b", "it's % ]}", 'q"', "l\n", ""]


def test_the_kernel_rounds_every_number_as_python_does():
    random = np.random.default_rng(1)
    numbers = random.normal(size=30_000) * 10.0 ** random.integers(-30, 30, 30_000)
    words = [f"{x:.{random.integers(20)}{kind}}" for x in numbers for kind in "efg"]
    words += ["9007199254740993", "1e999", "4.9e-324", "0." + "0" * 400 + "1e401", "1e22", "1e23"]
    rows = (" ".join(words[start : start + 3]) for start in range(0, len(words), 3))
    assert value_of_x("x = [" + "\n".join(rows) + "]").ravel().tolist() == [float(word) for word in words]
