"""The quick ways through large arrays give what the plain ones do."""

import numpy as np
import pytest

from cpsched.support.arrays import ranks


@pytest.mark.parametrize("count", [0, 1, 50, 5000])
@pytest.mark.parametrize("span", [1, 300, 10**9])
def test_ranks_are_those_of_a_binary_search(count, span):
    random = np.random.default_rng(count)
    times, values = np.sort(random.integers(-span, span, count)), random.integers(-2 * span, 2 * span, 3000)
    assert np.array_equal(ranks(times, values), np.searchsorted(times, values))
