"""Polya-Gamma draws, against their Laplace transform and against the series that defines them."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxig._related import polya_gamma as kernels
from jaxig.variates import polya_gamma
from tests.support import checks
from tests.support.checks import assert_allclose

SHAPE = (2**16, 4)
TILTS = np.array([0, -1.5, 8, 300])


def log_cosh(x):
    return np.logaddexp(x, -x) - np.log(2)


def assert_laplace_transform(x, h, z):
    x, half = np.asarray(x, float), np.maximum(np.abs(z) / 2, 1e-9)
    mean = h * np.tanh(half) / (4 * half)
    checks.assert_mean(x, mean)
    for s in np.multiply.outer([0.1, 1, 4], 1 / mean):
        log_expected = h * (log_cosh(half) - log_cosh(np.sqrt(half**2 + s / 2)))
        checks.assert_mean(np.exp(-s * x - log_expected), 1)


def exact_ratio(t, h):
    t, h = mp.mpf(float(t)), mp.mpf(float(h))
    terms = (
        (-1) ** k * mp.binomial(k + h - 1, k) * (2 * k + h) / h * mp.exp(-2 * k * (k + h) / t)
        for k in range(80)
    )
    return float(mp.fsum(terms))


@pytest.mark.exactness
@pytest.mark.parametrize("h", [0.01, 0.5, 1, 2.5, [0.999, 3, 0.2, 7.3]], ids=str)
def test_the_laplace_transform(key, h, dtype):
    h = np.broadcast_to(h, 4)
    assert_laplace_transform(polya_gamma(key, h, TILTS, SHAPE, dtype), h, TILTS)


def test_that_check_rejects_a_slightly_wrong_law(key):
    """A gamma law with the right mean and variance."""
    x = np.random.default_rng(0).gamma(1.5, 1 / 6, SHAPE[0])
    with pytest.raises(AssertionError):
        assert_laplace_transform(x, 1.0, 0.0)


@pytest.mark.slow
def test_the_largest_h(key):
    x = np.asarray(polya_gamma(key, 10_000, 0.0, 1024), float)
    checks.assert_mean(np.c_[x, (x - 2500) ** 2], [2500, 10_000 / 24])


def test_the_ends_of_the_range(key):
    x = np.asarray(polya_gamma(key, [0, 1e-30, 1, 2.5], [1, 0, 3e38, -1e20], SHAPE, "float32"))
    assert_array_equal(x[:, 0], 0)
    assert np.all((x[:, 1:3] >= 0) & (x[:, 1:3] < 1e-30))
    assert_allclose(x[:, 3], 2.5 / 2e20, 1e-6)


def test_the_bound_holds_on_a_dense_grid():
    t, z = np.geomspace(1e-3, 200, 4000), np.r_[0, np.geomspace(1e-2, 1e4, 500)]
    ratio = jax.jit(lambda t, z: kernels.whole_ratio(t[None], kernels.tilt(z / 2)[:, None]))(t, z)
    assert 0.99 < ratio.max() <= 1


@pytest.mark.slow
def test_the_chance_of_acceptance_is_the_series(dtype):
    t, h = (
        a.ravel().astype(dtype) for a in np.meshgrid(np.geomspace(0.05, 50, 40), [1e-3, 0.4, 1])
    )
    expected, rounding = np.vectorize(exact_ratio)(t, h), 16 * np.finfo(dtype).eps
    fraction = jax.jit(lambda t, h: kernels.fraction_ratio(t, h, kernels._log_tail_weight(h)))
    assert_allclose(fraction(t, h), expected, atol=rounding, rtol=0)
    assert_allclose(kernels.whole_ratio(jnp.asarray(t[-40:]), 0.0), expected[-40:], 8 * rounding)


def test_what_it_refuses(key):
    with pytest.raises(ValueError, match="h must be from 0 to 10,000, got 10001"):
        polya_gamma(key, 10_001, 0.0)
    with pytest.raises(TypeError, match="biased"):
        jax.eval_shape(jax.grad(lambda z: polya_gamma(key, 1.0, z)), 1.0)
