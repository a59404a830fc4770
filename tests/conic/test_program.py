import numpy as np
import pytest

from strongopf.conic import Block, Cone, Entries
from strongopf.conic.program import stack


def block(row, column, value, rows):
    return Block.of("rows", Cone.ZERO, [Entries(row, column, value)], np.zeros(rows))


@pytest.mark.parametrize("seed", range(5))
def test_stacked_blocks_of_any_width_sum_their_entries(seed):
    random, blocks, expected = np.random.default_rng(seed), [block([], [], [], 0)], np.zeros((12, 9))
    for k in range(3):
        row, column = random.integers(4, size=30), random.integers(random.integers(1, 9), size=30)
        value = random.integers(-2, 3, size=30)
        blocks.append(block(row, column, value, 4))
        np.add.at(expected, (4 * k + row, column), value)
    matrix, _ = stack(blocks, 9)
    assert matrix.has_canonical_format and np.array_equal(matrix.toarray(), expected)


@pytest.mark.parametrize("at", [(2, 0), (-1, 0), (0, -1)])
def test_only_a_zero_may_lie_outside_the_matrix(at):
    with pytest.raises(IndexError):
        block(*at, 1, 2)
    assert block(*at, 0, 2).matrix.nnz == 0
