"""Taking an array a slab at a time changes no result."""

import jax
import numpy as np
import pytest

from jaxig._base.xla.slabs import map_in_slabs, sum_in_slabs, update_in_slabs


@pytest.mark.parametrize("needed", [True, False])
def test_slabs_update_each_element_once(needed):
    """The long axis is no multiple of a slab, and the inputs broadcast in every way."""
    x = np.arange(3 * 350_003, dtype=np.float32).reshape(3, -1)
    inputs = x[:1], x[:, :1], np.float32(2)
    update = jax.jit(lambda needed, *arrays: update_in_slabs(needed, lambda *a: sum(a), *arrays))
    np.testing.assert_array_equal(update(needed, x, *inputs), x + needed * sum(inputs))


def test_slabs_map_and_sum_each_element_once():
    x = np.arange(3 * 100_003, dtype=np.float32).reshape(3, -1)
    mapped = jax.jit(lambda x: map_in_slabs(lambda a, b: a + b, x, x[:, :1]))(x)
    np.testing.assert_array_equal(mapped, x + x[:, :1])
    counts = np.arange(10_007, dtype=np.int32)
    assert sum_in_slabs(lambda slab, mask: slab.sum(where=mask), counts, 1000) == counts.sum()
