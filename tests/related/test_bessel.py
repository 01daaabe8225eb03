"""The Bessel function K of any order."""

import functools

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special

from jaxig.special import log_bessel_k
from tests.references import bessel as bessel_reference
from tests.references import wald as reference
from tests.support import points
from tests.support.checks import assert_allclose
from tests.support.tiers import quick_only
from tests.support.units import assert_gradient, worst_units

SIZE = 60


@pytest.mark.exactness
@pytest.mark.parametrize("scaled", quick_only([False, True], True))
def test_within_64_units(scaled, dtype):
    def exact(order, x):
        return bessel_reference.log_bessel_k(order, x) + scaled * x

    columns = points.bessel(dtype, SIZE)
    assert worst_units(log_bessel_k(*columns, scaled=scaled), exact, columns, dtype) <= 64


def test_it_broadcasts_and_agrees_with_scipy():
    order, x = np.array([[-2.5], [0], [1], [10]]), np.array([1e-2, 1, 30])
    assert_allclose(log_bessel_k(order, x), np.log(special.kv(order, x)), 2e-6)


@pytest.mark.slow
def test_first_and_second_derivatives(dtype):
    rows = [(0, 1e-8), (0, 1), (1e-3, 1e6), (0.5, 1e-3), (-3, 2), (1e4, 1e-8), (-1e4, 1e6)]
    scaled = functools.partial(log_bessel_k, scaled=True)

    def exact(order, x):
        return bessel_reference.log_bessel_k(order, x) + x

    assert_gradient(scaled, exact, rows, dtype)
    points = np.array(rows, dtype)
    hessians = jax.jit(jax.vmap(jax.hessian(lambda both: scaled(*both))))(points)
    for (order, x), hessian in zip(points, np.asarray(hessians, float), strict=True):
        order, x, h = reference.exact(order), reference.exact(x), mp.mpf(10) ** -15

        def at(i, j, order=order, x=x, h=h):
            return exact(order + i * h, x * (1 + j * h))

        twice = [at(i, j) - 2 * at(0, 0) + at(-i, -j) for i, j in [(1, 0), (1, 1), (0, 1)]]
        twice[1] = (twice[1] - twice[0] - twice[2]) / 2
        expected = np.array([value / h**2 for value in twice], float)
        found = hessian[[0, 0, 1], [0, 1, 1]] * float(x) ** np.arange(3)
        tolerance = np.finfo(dtype).eps ** (1 / 2)
        assert_allclose(found, expected, tolerance, tolerance * np.sqrt(abs(expected[::2].prod())))


@pytest.mark.slow
def test_a_large_array_agrees_with_its_rows():
    """It is taken in slabs, the last of which is part full."""
    order = np.linspace(-10, 10, 301, dtype=np.float32)[:, None]
    x = np.geomspace(1e-2, 1e2, 1001, dtype=np.float32)

    def with_slopes(order):
        value, backwards = jax.vjp(log_bessel_k, order, x)
        return value, backwards(np.ones(value.shape, np.float32))[0]

    by_rows = jax.jit(jax.vmap(with_slopes))(order)
    for found, expected in zip(jax.jit(with_slopes)(order), by_rows, strict=True):
        assert_allclose(found, expected, 1e-5, 1e-5 * np.abs(expected).mean())


def test_the_ends_and_bad_input():
    x = np.resize(np.float32([0, np.inf]), SIZE)
    assert_array_equal(log_bessel_k(np.ones_like(x), x, scaled=True)[:2], [np.inf, -np.inf])
    with pytest.raises(ValueError, match="x must be zero or more, got -1"):
        log_bessel_k(1, -1)
