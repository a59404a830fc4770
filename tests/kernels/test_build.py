import os

import numpy as np
import pytest

from strongopf._kernels.polar import Terms


@pytest.mark.skipif(os.environ.get("STRONGOPF_BOUNDSCHECK") != "1", reason="for `make test-checked`")
def test_the_checked_build_is_the_one_under_test():
    terms = Terms(2, np.array([[0, 1]]), np.array([0]), np.array([1]), np.ones((1, 4)), 0)
    with pytest.raises(IndexError):
        terms.add_values(np.ones(4), np.zeros(2)[:1])
