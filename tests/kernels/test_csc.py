import numpy as np
import pytest
from scipy import sparse

from strongopf._kernels import csc


def entries(random, rows, columns, count):
    """Small whole values, so that some are zero and some repeats cancel."""
    row, column = random.integers(rows, size=count), random.integers(columns, size=count)
    value = random.integers(-2, 3, count).astype(float)
    dense = np.zeros((rows, columns))
    np.add.at(dense, (row, column), value)
    return (row, column, value), dense


@pytest.mark.parametrize(("rows", "columns", "count"), [(1, 1, 0), (1, 1, 5), (7, 3, 40), (20, 30, 100)])
def test_compress_sums_repeats_and_sorts(rows, columns, count):
    triplets, dense = entries(np.random.default_rng(count), rows, columns, count)
    indptr, indices, data = csc.compress(*triplets, rows, columns)
    matrix = sparse.csc_array((data, indices, indptr), shape=dense.shape)
    assert matrix.has_canonical_format
    np.testing.assert_array_equal(matrix.toarray(), dense)


@pytest.mark.parametrize(("row", "column"), [(-1, 0), (2, 0), (0, -1), (0, 3)])
def test_compress_refuses_an_entry_outside_unless_it_is_zero(row, column):
    at = np.array([row]), np.array([column])
    with pytest.raises(IndexError):
        csc.compress(*at, np.ones(1), 2, 3)
    assert len(csc.compress(*at, np.zeros(1), 2, 3)[2]) == 0


def test_compress_refuses_ragged_input():
    with pytest.raises(ValueError, match="length"):
        csc.compress(np.zeros(2, np.int64), np.zeros(1, np.int64), np.ones(2), 2, 2)


def test_append_rows_stacks_blocks_of_different_widths():
    random = np.random.default_rng(0)
    blocks = [sparse.csc_array(entries(random, 4, width, 12)[1]) for width in (6, 2, 5)]
    expected = sparse.csc_array(
        np.vstack([np.pad(b.toarray(), ((0, 0), (0, 6 - b.shape[1]))) for b in blocks])
    )
    ends = expected.indptr[:-1].astype(np.int64)
    indices, data = np.empty(expected.nnz, np.int64), np.empty(expected.nnz)
    for k, block in enumerate(blocks):
        own = block.indptr.astype(np.int64), block.indices.astype(np.int64), block.data
        csc.append_rows(*own, 4 * k, ends, indices, data)
    np.testing.assert_array_equal(indices, expected.indices)
    np.testing.assert_array_equal(data, expected.data)
