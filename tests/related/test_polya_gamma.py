"""Polya-Gamma draws, against their Laplace transform and against the series that defines them."""

import math

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxig._related.polya_gamma import large_h
from jaxig._related.polya_gamma import pieces as kernels
from jaxig.variates import polya_gamma
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_quick, float64_is_slow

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


def exact_log_ratio(t, h):
    """log r(t), by its alternating series, with digits enough for what cancels."""
    with mp.workdps(40 + int(h + t)):
        t, h = mp.mpf(t), mp.mpf(h)
        total, weight, k = 1, 1, 0
        while k * k < (40 + h + t) * t * 2:
            weight, k = -weight * (k + h) / (k + 1), k + 1
            total += weight * (2 * k + h) / h * mp.exp(-2 * k * (k + h) / t)
        return mp.log(total)


def exact_ratio(t, h):
    return float(mp.exp(exact_log_ratio(float(t), float(h))))


def cumulant(order, h, z):
    """From the gamma variables whose sum is the law."""
    k = np.arange(0.5, 10**5)[:, None]
    scales = 1 / (2 * np.pi**2 * k**2 + np.float64(z) ** 2 / 2)
    rest = 1 / (2 * np.pi**2 * 10**5) if order == 1 else 0
    return math.factorial(order - 1) * h * ((scales**order).sum(axis=0) + rest)


def assert_four_cumulants(x, h, z):
    """Each is the mean of a Hermite polynomial, when the true mean and variance are used."""
    deviation = np.sqrt(cumulant(2, h, z))
    y = (np.float64(x) - cumulant(1, h, z)) / deviation
    square = y * y
    checks.assert_mean(y, 0, 4 * np.finfo(x.dtype).eps * cumulant(1, h, z) / deviation)
    checks.assert_mean(square, 1)
    checks.assert_mean(y * (square - 3), cumulant(3, h, z) / deviation**3, scale=1)
    kurtosis = cumulant(4, h, z) / deviation**4
    checks.assert_mean(square * (square - 6) + 3, kurtosis, scale=np.maximum(kurtosis, 1))


@pytest.mark.exactness
@pytest.mark.parametrize(
    "h", [0.01, 0.5, 1, 2.5, [0.999, 3, 0.2, 7.3], 16, [20, 2, 45.5, 900]], ids=str
)
@float64_is_slow
def test_the_laplace_transform(key, h, dtype):
    h = np.broadcast_to(h, 4)
    assert_laplace_transform(polya_gamma(key, h, TILTS, SHAPE, dtype), h, TILTS)


def test_that_check_rejects_a_slightly_wrong_law(key):
    """A gamma law with the right mean and variance."""
    x = np.random.default_rng(0).gamma(1.5, 1 / 6, SHAPE[0])
    with pytest.raises(AssertionError):
        assert_laplace_transform(x, 1.0, 0.0)


@pytest.mark.slow
@pytest.mark.parametrize("h", [0.999, 1, -1e-3, 0, 10_001, 1e7])
def test_four_cumulants_on_both_sides_of_each_switch(key, h, dtype):
    """An h up to 0 is counted from the switch to one piece."""
    z, h = np.array([0, 3]), float(dtype(h + (h <= 0) * large_h.least_h(np.zeros((), dtype))))
    assert_four_cumulants(np.asarray(polya_gamma(key, h, z, (2**20, 2), dtype)), h, z)


@pytest.mark.slow
def test_that_check_rejects_a_gamma_law_at_the_switch():
    x = np.random.default_rng(0).gamma(1.5 * 4, 1 / 6, (2**21, 1))
    with pytest.raises(AssertionError):
        assert_four_cumulants(x, 4, [0])


@float64_is_quick
@pytest.mark.slow
def test_the_ratio_at_a_large_h_is_the_series(dtype):
    """To 16 units, of which the rounding of m alone makes about sqrt(h) for each deviation."""
    rng, least = np.random.default_rng(0), large_h.least_h(np.zeros((), dtype))
    h = dtype(least * np.r_[1, 1, 1, 25 ** rng.random(77) ** 2])
    drift = np.r_[1e-9, 1e-9, 60, 10 ** rng.uniform(-1, 1.3, 77)]
    mean = dtype(np.tanh(drift) / drift)
    half = np.r_[-6, 4.5, 9, rng.uniform(-5, 4.5, 77)] / 2 * np.sqrt(mean / h)
    m = dtype(mean * (half + np.sqrt(1 + half**2)) ** 2)

    def exact(m, h, mean):
        c = mp.findroot(lambda c: c / mp.tanh(c) - 1 / mean, 1 / mean) if mean < 1 else 0
        tilt = (1 / mean**2 - c * c) * m / 2 + c + mp.log1p(mp.exp(-2 * c)) - 1 / mean
        return exact_log_ratio(h * m, h) + h * tilt, h * (m - mean) ** 2 / (m * mean**2)

    with mp.workdps(40):
        rows = [exact(*map(mp.mpf, row)) for row in np.float64([m, h, mean]).T]
    expected, squared = np.array(rows, float).T
    found = large_h.log_ratio(*(jnp.asarray(v, dtype) for v in (m, squared, h, mean)))
    unit = np.finfo(dtype).eps * (1 + np.sqrt(squared * h / mean))
    assert np.all(np.abs(found - expected) <= 16 * unit)


def test_the_bound_at_a_large_h_holds_on_a_dense_grid(dtype):
    least = large_h.least_h(np.zeros((), dtype))
    h = least * np.r_[np.geomspace(1, 10, 12), 100, 1e4, 1e7, 1e30][:, None, None]
    mean = np.r_[np.linspace(0.01, 1, 200), 1e-3, 1e-6][None, :, None]
    deviate = np.linspace(-9.3, 9.3, 501)[None, None]
    m = mean * np.exp(2 * np.arcsinh(deviate / 2 * np.sqrt(mean / h)))
    excess = jax.jit(lambda *a: large_h.log_ratio(*a) - large_h.log_bound(a[-1]))(
        *map(dtype, (m, deviate**2, h, mean))
    )
    assert excess.max() <= 8 * np.finfo(dtype).eps
    assert np.exp(-large_h.log_bound(1)) >= large_h.ACCEPTANCE


def test_the_series_reach_past_what_the_uniforms_resolve():
    """Chernoff's bound on the tail, at z = 0 and the least h, where it is heaviest."""
    for (least, reach, *_), bits in zip(large_h.SERIES.values(), (31, 63), strict=True):
        w = np.linspace(0, np.pi / 2, 1000, endpoint=False)
        assert least * np.min(-np.log(np.cos(w)) - reach * w * w / 2) < -bits * np.log(2)


def test_the_ends_of_the_range(key):
    x = np.asarray(polya_gamma(key, [0, 1e-30, 1, 2.5], [1, 0, 3e38, -1e20], SHAPE, "float32"))
    assert_array_equal(x[:, 0], 0)
    assert np.all((x[:, 1:3] >= 0) & (x[:, 1:3] < 1e-30))
    assert_allclose(x[:, 3], 2.5 / 2e20, 1e-6)
    h, z = np.float32([3e38, 3e38, 1e30, 20]), np.float32([0, 3e38, 2, -1e20])
    mean = np.broadcast_to([3e38 / 4, 0.5, 1e30 * np.tanh(1) / 4, 1e-19], SHAPE)
    assert_allclose(polya_gamma(key, h, z, SHAPE), mean, 1e-6)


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
    with pytest.raises(ValueError, match="h must be finite and not negative, got inf"):
        polya_gamma(key, np.inf, 0.0)
    with pytest.raises(TypeError, match="biased"):
        jax.eval_shape(jax.grad(lambda z: polya_gamma(key, 1.0, z)), 1.0)
