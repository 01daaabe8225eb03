"""The hazard and its log."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from tests.references import wald as reference
from tests.support import accuracy
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_slow, quick_only
from tests.support.units import assert_gradient

INF = np.inf


def evaluate(name, *columns):
    """In the shape that is compiled already."""
    padded = (np.resize(np.float32(column), 200) for column in columns)
    return np.array(getattr(jaxig, name)(*padded))[: len(columns[0])]


@pytest.mark.parametrize("name", accuracy.HAZARDS)
@pytest.mark.exactness
@float64_is_slow
def test_within_16_units(name, dtype):
    assert accuracy.function_error(name, dtype, 200) <= 16


def test_far_in_the_tail_and_at_the_limits():
    x, mu, lam, expected = np.transpose(
        [
            (1000, 1, 1e4, 4999.9965),
            (1e38, 1e-10, 1e-2, 5e17),  # where a^2 overflows
            (INF, 2, 4, 0.5),
            (1e30, INF, 1, 5e-31),
            (INF, INF, 1, 0),
            (0, 1, 1, 0),
            (-1, 1, 1, 0),
            (1, 2, INF, 0),
            (2, 2, INF, INF),
            (INF, 2, INF, INF),
        ]
    )
    assert_allclose(evaluate("hazard", x, mu, lam), expected, 3e-7)
    with np.errstate(divide="ignore"):
        assert_allclose(evaluate("loghazard", x, mu, lam), np.log(expected), 3e-7)


@pytest.mark.parametrize("name", quick_only(accuracy.HAZARDS))
def test_gradients(name, dtype):
    rows = [(0.7, 1, 2), (3, 1, 2), (0.02, 1.5, 1.4), (1000, 1, 1e4), (1e17, 1, 1), (1.002, 1, 1e6)]
    rows += [(3e-12, 1e-12, 2e-12), (3e12, 1e12, 2e12)]
    assert_gradient(getattr(jaxig, name), getattr(reference, name), rows, dtype)

    limits = np.array([(INF, 2, 4), (0, 1, 1), (3, 2, INF), (INF, INF, 1), (2, INF, 1)], dtype)
    slopes = np.transpose(jax.jit(jax.vmap(jax.grad(getattr(jaxig, name), (0, 1, 2))))(*limits.T))
    assert_allclose(slopes[0], np.array([0, -1, 0.25]) / (2 if name == "hazard" else 1), 1e-6)
    assert_array_equal(slopes[1:4], 0)
    assert np.isfinite(slopes[4]).all() and slopes[4, 1] == 0
