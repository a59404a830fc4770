"""The elimination order, the Cholesky factor on its pattern, and the residual that checks that factor."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph

from strongopf._kernels import ordering
from strongopf._kernels.cholesky import Cholesky, strains
from strongopf._kernels.residual import weighted_residual
from strongopf._support.arrays import Triplets
from strongopf.network.elimination import Tree

#: (nodes, edges): one node, no edge, a forest, a mesh, and one so dense that it has wide supernodes.
SHAPES = [(1, 0), (5, 0), (30, 15), (60, 90), (45, 700)]


def graph(shape):
    """Edges repeat, and some are loops."""
    return np.random.default_rng(shape).integers(shape[0], size=(2, shape[1]))


def definite(shape):
    """A tree, and a matrix on its graph: dense with its nodes in their places, and on the tree's pattern."""
    (first, second), n, random = graph(shape), shape[0], np.random.default_rng(1)
    matrix = np.zeros((n, n), complex)
    matrix[first, second] = random.normal(size=(len(first), 2)) @ [1, 1j]
    matrix += matrix.conj().T
    matrix += (0.1 - np.linalg.eigvalsh(matrix)[0]) * np.eye(n)
    tree = Tree.of(n, first, second)
    return tree, matrix[np.ix_(tree.order, tree.order)], tree.lower(Triplets.of(sparse.coo_array(matrix)))


def dense(tree, values):
    return sparse.csc_array((values, tree.row, tree.start), shape=(len(tree.order),) * 2).toarray()


@pytest.mark.parametrize("shape", SHAPES)
def test_the_pattern_is_exactly_the_fill_of_the_order(shape):
    tree, n = Tree.of(shape[0], *graph(shape)), shape[0]
    assert sorted(tree.order) == list(range(n))
    filled = np.eye(n, dtype=bool)
    filled[tuple(tree.place[graph(shape)])] = True
    filled |= filled.T
    for j in range(n):
        filled[j:, j:] |= np.outer(filled[j:, j], filled[j:, j])
    np.testing.assert_array_equal(dense(tree, np.ones(len(tree.row))) > 0, np.tril(filled))


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("shape", SHAPES[2:])
def test_a_thread_needs_only_its_own_columns(shape, count):
    tree = Tree.of(shape[0], *graph(shape))
    thread, column = tree.threads(count), np.repeat(np.arange(shape[0]), np.diff(tree.start))
    assert ((thread[tree.row] == thread[column]) | (thread[tree.row] == -1)).all()
    assert (tree.first[tree.row] <= column).all()


def test_a_radial_network_has_no_fill():
    child = np.arange(1, 200)
    assert len(Tree.of(200, child, np.random.default_rng(0).integers(child)).row) == 200 + 199


@pytest.mark.parametrize("shape", SHAPES)
def test_components_are_scipys(shape):
    (first, second), n = graph(shape), shape[0]
    ours = ordering.components(n, first, second)
    theirs = csgraph.connected_components(sparse.coo_array((first * 0 + 1, (first, second)), (n, n)))[1]
    np.testing.assert_array_equal(ours[:, None] == ours, theirs[:, None] == theirs)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_factor_and_its_solves_are_numpys(shape):
    tree, matrix, lower = definite(shape)
    factor = Cholesky(tree)
    assert factor.factorise(lower)
    np.testing.assert_allclose(dense(tree, factor.values), np.linalg.cholesky(matrix), atol=1e-11)
    right = np.random.default_rng(2).normal(size=(shape[0], 6)).view(complex)
    factor.solve(solved := right.copy())
    np.testing.assert_allclose(matrix @ solved, right, atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
def test_it_factorises_exactly_as_far_as_the_least_eigenvalue(shape):
    tree, _, lower = definite(shape)
    identity = np.zeros_like(lower)
    identity[tree.start[:-1]] = 1
    outcomes = [Cholesky(tree).factorise(lower, identity, weight) for weight in (-0.099, -0.101, np.nan)]
    assert outcomes == [True, False, False]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_residual_of_a_wrong_factor_is_never_understated(shape):
    (tree, matrix, lower), random = definite(shape), np.random.default_rng(3)
    wrong, weight = random.normal(size=2 * len(lower)).view(complex), random.uniform(0.5, 2, shape[0])
    exact = weight @ np.abs(matrix - dense(tree, wrong) @ dense(tree, wrong).conj().T) @ weight
    found = weighted_residual(tree.start, tree.row, lower, wrong, weight)
    assert exact * (1 - 1e-12) <= found <= exact * np.sqrt(2)


@pytest.mark.parametrize(
    ("start", "row"),
    [([0, 3, 4, 5], [0, 1, 2, 1, 2]), ([0, 3, 5, 6], [0, 2, 1, 1, 2, 2]), ([0, 1, 2, 3], [0, 2, 2])],
    ids=["fill left out", "rows out of order", "no diagonal"],
)
def test_the_residual_trusts_no_pattern(start, row):
    ones = np.ones(len(row), complex)
    assert weighted_residual(np.array(start), np.array(row), ones, ones, np.ones(3)) == np.inf


def test_strains_are_the_lengths_of_the_rows_times_the_probes():
    random = np.random.default_rng(4)
    ends, rows = random.integers(7, size=(9, 2)), random.normal(size=(9, 4)).view(complex)
    probes = random.normal(size=(7, 6)).view(complex)
    expected = np.linalg.norm(np.einsum("ke,kec->kc", rows, probes[ends]), axis=1)
    np.testing.assert_allclose(strains(ends, rows, probes), expected)
