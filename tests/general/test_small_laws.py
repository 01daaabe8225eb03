"""`jaxig.quantiles` and `jaxig.variates`."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from jaxig import quantiles, variates
from jaxig._general.distributions import poisson
from tests.references import wald as reference
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import float64_is_slow

CONTINUOUS = {
    "uniform": ((-2, 0), lambda u: 2 * u - 2),
    "exponential": ((3,), lambda u: -mp.log(1 - u) / 3),
    "power": ((4,), lambda u: u**0.25),
    "weibull": ((2, 3), lambda u: 3 * mp.sqrt(-mp.log(1 - u))),
    "logistic": ((1, 2), lambda u: (1 + mp.log(u / (1 - u))) / 2),
    "pareto": ((4,), lambda u: (1 - u) ** -0.25),
    "log_logistic": ((3, 4), lambda u: (3 * u / (1 - u)) ** 0.25),
}


@pytest.mark.parametrize("name", CONTINUOUS)
def test_continuous_quantiles_at_both_ends(name, dtype):
    params, exact = CONTINUOUS[name]
    u = np.array([1e-30, 1e-9, 0.1, 0.5, 0.9, 1 - 1e-7], dtype)
    for upper in (False, True):
        expected = [float(exact(1 - v if upper else v)) for v in map(reference.exact, u)]
        assert_allclose(
            getattr(quantiles, name)(u, *params, upper=upper), expected, 16 * np.finfo(dtype).eps
        )


def test_geometric_counts_from_zero(x64):
    u = np.array([0, 1e-12, 0.29, 0.31, 0.999])
    assert_array_equal(quantiles.geometric(u, 0.3), [0, 0, 0, 1, 19])
    assert quantiles.geometric(1e-300, 0.3, upper=True) == 1936
    assert_array_equal(quantiles.geometric([1, 0.5, 1], [0.5, 1e-30, 1]), [-1, -1, 0])


@pytest.mark.parametrize("theta", [1e-6, 0.5, 0.9999])
@pytest.mark.slow
def test_logarithmic(theta, dtype):
    theta, q = dtype(theta), np.array([1, 0.9, 0.4, 0.03, 1e-5, 1e-25], dtype)
    k = np.arange(1, 10**6)
    masses = np.exp(k * np.log(float(theta))) / (-k * np.log1p(-float(theta)))
    above = np.cumsum(masses[::-1])[::-1][1:]
    expected = 1 + (above[:, None] > q).sum(axis=0)
    assert_allclose(quantiles.logarithmic(q, theta, upper=True), expected, 16 * np.finfo(dtype).eps)


def test_finite_discrete_skips_empty_cells_and_keeps_tiny_ones():
    weights = [0, 1e-20, 1, 0, 3, 1e-20, 0]
    u = [0, 1e-25, 1e-15, 0.25, 0.26, 1]
    assert_array_equal(quantiles.discrete(u, weights), [1, 1, 2, 2, 4, 5])
    assert_array_equal(quantiles.discrete([1e-25, 1e-15], weights, upper=True), [5, 4])
    with pytest.raises(ValueError, match="probabilities must not all be zero"):
        quantiles.discrete(0.5, [0, 0])


@pytest.mark.slow
def test_no_index_of_weight_zero_among_many():
    rng = np.random.default_rng(0)
    weights = (rng.random(10**5) * rng.integers(2, size=10**5) * 3e38).astype(np.float32)
    index = np.asarray(quantiles.discrete(rng.random(2 * 10**6), weights))
    assert weights[index].all()
    cumulative = np.r_[0, np.cumsum(weights, dtype=float)]
    checks.assert_discrete_law(index, lambda k: cumulative[k + 1] / cumulative[-1])


def test_loggamma_where_gamma_underflows(key, dtype):
    a = np.array([1e-8, 1e-3, 0.3, 7], dtype)
    log_x = np.asarray(variates.loggamma(key, a, (2**16, len(a))), float)
    near_zero = np.exp(a * np.minimum(log_x, 0) - special.gammaln(1 + a.astype(float)))
    levels = np.where(log_x < -50, near_zero, special.gammainc(a.astype(float), np.exp(log_x)))
    for column in levels.T:
        checks.assert_uniform(column)


@pytest.mark.slow
@pytest.mark.exactness
@float64_is_slow
def test_gamma_for_every_shape(key, dtype):
    a = np.array([0.2, 0.999, 1, 2.5, 100, 1e6, 1e-3], dtype)
    x = np.asarray(variates.gamma(key, a, (2**16, len(a))), float)
    for column in special.gammainc(a.astype(float), x).T[:-1]:
        checks.assert_uniform(column)
    for threshold in (1e-30, 1e-3):  # most of the last column underflows
        checks.assert_mean(x[:, -1] > threshold, special.gammaincc(1e-3, threshold))


@pytest.mark.slow
def test_gamma_gradients_at_first_and_second_order(key, dtype):
    a = np.array([0.1, 0.7, 1, 4, 1e4], dtype)

    def derivative(function):
        return lambda a: jax.jvp(function, (a,), (jnp.ones_like(a),))[1]

    def draws(a):
        return variates.gamma(key, a, (2**13, len(a)))

    first = derivative(lambda a: jnp.stack([draws(a), derivative(draws)(a)]))
    x, (slopes, bends) = jax.jit(lambda a: (draws(a), first(a)))(a)
    checks.assert_mean(slopes, 1)
    checks.assert_mean(bends, 0, np.finfo(dtype).eps, scale=1 / a)  # that of a slope over a
    for shape, value, slope in zip(
        map(reference.exact, a[:4]), map(reference.exact, x[0]), slopes[0], strict=False
    ):
        move = mp.diff(lambda a, x=value: mp.gammainc(a, x, regularized=True), shape)
        density = value ** (shape - 1) * mp.exp(-value) / mp.gamma(shape)
        assert_allclose(slope, float(move / density), 1e-5 if dtype == np.float32 else 1e-11)


@pytest.mark.slow
@pytest.mark.exactness
@float64_is_slow
def test_poisson_at_every_rate(key, dtype):
    rates = np.array([0, 1e-3, 0.7, 5, 15.99, 16, 23.4, 1000.5, 4100, 1e6, 1e8, 2e9], dtype)
    k = np.asarray(variates.poisson(key, rates, (2**17, len(rates))))
    assert not k[:, 0].any()
    for column, rate in zip(k.T[1:], rates[1:].astype(float), strict=True):
        checks.assert_discrete_law(column, stats.poisson(rate).cdf)
    checks.assert_frequencies(np.bincount(k[:, -1] % 256), np.full(256, 1 / 256))


@pytest.mark.slow
def test_float32_rates_fill_64_bit_counts(key, x64):
    rate = np.float32(8e18)
    k = np.asarray(variates.poisson(key, rate, 2**16))
    checks.assert_uniform(stats.norm.cdf((k - int(rate)) / np.sqrt(float(rate))))
    checks.assert_frequencies(np.bincount(k % 64), np.full(64, 1 / 64))


@pytest.mark.parametrize(("integer", "rate"), [(np.int8, 128), (np.int32, 2**31)])
@pytest.mark.slow
def test_a_count_that_does_not_fit_is_minus_one(key, integer, rate):
    k = np.asarray(variates.poisson(key, [rate, 1e30], (2**14, 2), integer))
    assert k.dtype == integer
    assert np.all(k[:, 1] == -1)
    assert np.all((k[:, 0] == -1) | (k[:, 0] > rate / 2))
    checks.assert_mean(k[:, 0] == -1, stats.poisson(rate).sf(np.iinfo(integer).max))
    with pytest.raises(TypeError, match="signed integer"):
        variates.poisson(key, 1, dtype=np.uint32)


def test_the_poisson_envelope_dominates(x64):
    rates = np.r_[np.linspace(16, 40, 193), np.geomspace(40, 9e18, 300), 4.0 ** np.arange(6, 31)][
        :, None
    ]
    offsets = np.round(np.linspace(-12, 30, 8001) * np.sqrt(rates)).astype(np.int64)
    assert jax.jit(poisson.log_ratio)(offsets + 2**62, rates).max() < 0
