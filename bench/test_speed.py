"""From file to proved result, beside the yardstick: `pytest bench/test_speed.py`.

Each case is one group, so pytest-benchmark's own ratios are in yardsticks. Nothing here asserts a time.
"""

import cyipopt  # noqa: F401  (imported before the clock starts, for both sides)
import ecos  # noqa: F401
import pytest
from common import POLISH_CASES, reference, yardstick

from strongopf import solve, verify

CASES = ["case118", *POLISH_CASES]
PROTOTYPE = reference("prototype_gaps")


def timed(benchmark, name, function):
    benchmark.group = name
    return benchmark.pedantic(function, rounds=2 if name in POLISH_CASES else 15)


@pytest.mark.parametrize("name", CASES)
def test_yardstick(benchmark, name):
    assert timed(benchmark, name, lambda: yardstick(name)).converged


@pytest.mark.parametrize("name", CASES)
def test_solve(benchmark, name):
    result = timed(benchmark, name, lambda: solve(name))
    benchmark.extra_info.update(result.seconds, **result.iterations, gap_percent=result.gap_percent)
    assert result.upper_bound <= PROTOTYPE[name]["local_optimum"] * (1 + 1e-6)
    assert result.gap_percent <= PROTOTYPE[name]["gap_percent"] + 0.02


def test_verify(benchmark):
    result = solve("case3375wp")
    checked = timed(benchmark, "case3375wp", lambda: verify("case3375wp", result.certificate))
    assert checked.lower_bound == pytest.approx(result.certified_bound, rel=1e-9)
