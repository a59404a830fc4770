"""Programs whose optimum is known in closed form."""

import time

import numpy as np
import pytest

from strongopf import conic
from strongopf.conic import Block, Cone, ConeProgram, Entries, Settings, backends
from strongopf.conic.duality import into_dual_cone


def disc(at_least=0.0):
    """Minimise 5 − x − y with x² + y² ≤ 2, x = y and x ≥ at_least: 3, at (1, 1)."""
    program = ConeProgram(offset=5)
    x = program.add_variables("x", np.full(2, -10.0), 10, cost=-1)
    program.add(
        Block.of("disc", Cone.SECOND_ORDER, [Entries([1, 2], x, -1)], [np.sqrt(2), 0, 0], 3),
        Block.of("floor", Cone.NONNEGATIVE, [Entries(0, x[0], -1)], [-at_least]),
        Block.of("equal", Cone.ZERO, [Entries(0, x, [1, -1])], [0]),
    )
    return program


@pytest.mark.parametrize("solver", conic.SOLVERS)
def test_every_solver_gives_the_same_point_and_multipliers(solver):
    program = disc()
    solution = conic.solve(program, Settings(solver))
    assert (solution.status, solution.solver, solution.notes) == ("solved", solver, ())
    np.testing.assert_allclose(solution.x, 1, atol=1e-4)
    stationary = program.cost + sum(
        np.pad(z @ b.matrix, (0, 2 - b.matrix.shape[1])) for b, z in solution.duals.items()
    )
    np.testing.assert_allclose(stationary, 0, atol=1e-4)
    assert 3 - 1e-3 < conic.proved_bound(program, solution.duals) <= 3
    assert not conic.proves_infeasible(program, solution.duals)


@pytest.mark.parametrize("solver", conic.SOLVERS)
def test_every_solver_gives_a_ray_that_proves_infeasibility(solver):
    program = disc(at_least=1.1)
    solution = conic.solve(program, Settings(solver))
    assert solution.status == "infeasible" and conic.proves_infeasible(program, solution.duals)


@pytest.mark.parametrize("solver", conic.SOLVERS)
def test_semidefinite_blocks_find_the_largest_eigenvalue(solver):
    matrix = np.random.default_rng(0).normal(size=(4, 4))
    matrix, (row, column) = matrix + matrix.T, np.triu_indices(4)
    program = ConeProgram()
    t = program.add_variables("t", np.array([-20.0]), 20, cost=1)
    packed = -matrix[row, column] * np.where(row == column, 1, np.sqrt(2))
    program.add(
        Block.of("psd", Cone.SEMIDEFINITE, [Entries(np.flatnonzero(row == column), t, -1)], packed, 4)
    )
    solution, largest = conic.solve(program, Settings(solver)), np.linalg.eigvalsh(matrix)[-1]
    assert solution.solver != "ecos"
    assert largest - 1e-3 < conic.proved_bound(program, solution.duals) <= largest


@pytest.mark.parametrize("scale", [1e-3, 1, 1e300])
def test_any_multipliers_give_a_true_bound(scale):
    program, random = disc(), np.random.default_rng(0)
    best = conic.solve(program).duals
    with np.errstate(all="ignore"):
        for _ in range(100):
            duals = {block: z + scale * random.normal(size=len(z)) for block, z in best.items()}
            assert conic.proved_bound(program, duals) <= 3 and not conic.proves_infeasible(program, duals)
        assert conic.proved_bound(program, {block: z * np.nan for block, z in best.items()}) == -np.inf


def test_multipliers_are_moved_into_the_semidefinite_cone():
    block = Block.of("psd", Cone.SEMIDEFINITE, [], np.zeros(3), 2)
    a, b, c = into_dual_cone(block, np.array([1, 3 * np.sqrt(2), 2]))
    assert 0 <= np.linalg.eigvalsh([[a, b / np.sqrt(2)], [b / np.sqrt(2), c]])[0] < 1e-9


def failing(how):
    def backend(program, settings):
        if how == "raises":
            raise RuntimeError("no workspace")
        if how == "bare":
            raise Exception("Bad input data")
        rows = sum(map(len, program.blocks))
        status, value = ("solved", np.nan) if how == "nan" else ("failed", 0.0)
        return backends.Answer(status, np.full(len(program), value), np.full(rows, value), 1, "trouble")

    return backend


@pytest.mark.parametrize("how", ["raises", "bare", "nan", "fails"])
@pytest.mark.parametrize(
    ("first", "second"), [("ecos", "clarabel"), ("clarabel", "scs"), ("scs", "clarabel")]
)
def test_a_failing_solver_is_replaced_and_named(monkeypatch, first, second, how):
    monkeypatch.setattr(backends, f"solve_{first}", failing(how))
    solution = conic.solve(disc(), Settings(first))
    assert (solution.status, solution.solver) == ("solved", second)
    assert solution.notes[0].startswith(first) and solution.notes[0].endswith(f"fell back to {second}")


def test_when_all_fail_the_answer_is_finite_and_says_so(monkeypatch):
    for name in conic.SOLVERS:
        monkeypatch.setattr(backends, f"solve_{name}", failing("nan"))
    solution = conic.solve(disc())
    assert solution.status == "failed" and len(solution.notes) == 3
    assert conic.proved_bound(disc(), solution.duals) == pytest.approx(5 - 20)


def test_a_passed_deadline_stops_the_solver_with_a_true_bound():
    program = disc()
    solution = conic.solve(program, Settings("clarabel", deadline=time.monotonic() - 1))
    assert solution.status == "stopped" and conic.proved_bound(program, solution.duals) <= 3


def test_the_standard_form_holds_the_same_rows():
    form = disc(0.5).standard_form()
    assert form.dims == {"l": 1, "q": [3], "s": []}
    np.testing.assert_array_equal(form.G.toarray(), [[-1, 0], [0, 0], [-1, 0], [0, -1]])
    np.testing.assert_array_equal(form.h, [-0.5, np.sqrt(2), 0, 0])
    np.testing.assert_array_equal(form.A.toarray(), [[1, -1]])


def test_a_malformed_block_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        Block.of("bad", Cone.ZERO, [Entries(0, 0, np.inf)], [0])
    with pytest.raises(ValueError, match="rows"):
        Block.of("bad", Cone.SECOND_ORDER, [], np.zeros(4), [3])
