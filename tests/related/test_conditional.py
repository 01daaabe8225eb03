import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate, stats

import jaxig
from jaxig import conditional
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import FURTHER, float64_is_slow, quick_only

SIZE = 2**15


def exact_statistics(x):
    x = np.asarray(x, np.longdouble)
    mean = x.mean(axis=-1, keepdims=True)
    return mean[..., 0], ((x - mean) ** 2 / x).mean(axis=-1) / mean[..., 0] ** 2


@pytest.mark.parametrize("n", quick_only([2, 7, 10**6], 7))
@pytest.mark.exactness
@float64_is_slow
def test_the_statistics_come_back(key, n, dtype):
    mean, dispersion = np.array([[2, 1e-10, 5, 3], [0.7, 1e16, 1e-3, 0]], dtype)
    x = conditional.sample(key, mean, dispersion, n)
    assert x.shape == (4, n)
    assert_array_equal(x[3], 3)
    # Rounding values that differ by a fraction f moves their dispersion by eps / f.
    rounding = 8 * np.finfo(dtype).eps * np.array([[1, 1, 1], [1, 1, 1 / np.sqrt(5e-3)]])
    assert np.all(
        np.abs(np.array(exact_statistics(x[:3])) / [mean[:3], dispersion[:3]] - 1) < rounding
    )


def test_one_observation(key):
    assert_array_equal(conditional.sample(key, [2, 3], 0, 1), [[2], [3]])
    with pytest.raises(ValueError, match="dispersion must be 0 when n = 1"):
        conditional.sample(key, 2, 0.5, 1)


@pytest.mark.parametrize(("n", "lam"), [(2, 1), (5, 0.05), (11, 3)])
def test_redrawn_samples_are_true_samples_jointly(key, n, lam):
    x = np.random.default_rng(0).wald(1, lam, (SIZE, n))
    redrawn = conditional.sample(key, *jaxig.sufficient_statistics(x), n)
    u = checks.wald_cdf(redrawn, 1, lam)
    checks.assert_uniform(u)
    checks.assert_uniform(u.max(axis=1) ** n)
    checks.assert_uniform(stats.norm.cdf(stats.norm.ppf(u).sum(axis=1) / np.sqrt(n)))
    for i, j in {(0, 1), (0, n - 1), (n - 2, n - 1)}:
        cells = np.histogram2d(u[:, i], u[:, j], 8, [(0, 1)] * 2)[0]
        checks.assert_frequencies(cells.ravel(), np.full(64, 1 / 64))


@pytest.mark.parametrize("n", [3, 4, 30])
@pytest.mark.slow
def test_logpdf_is_the_density_of_the_draws(key, n, x64):
    mean, dispersion = 2.0, 0.7
    # The support lies between the roots of (y - 1)^2 = spread y (n - y).
    low, high = mean * np.sort(np.roots([1 + mean * dispersion, -2 - n * mean * dispersion, 1]))
    angle = (np.arange(20_000) + 0.5) * np.pi / 20_000
    x = low + (high - low) * np.sin(angle / 2) ** 2
    density = np.exp(conditional.logpdf(x, mean, dispersion, n)) * (high - low) * np.sin(angle) / 2
    assert_allclose(density.mean() * np.pi, 1, 1e-6)
    cdf = integrate.cumulative_trapezoid(density, angle, initial=0)
    checks.assert_uniform(
        np.interp(conditional.sample(key, mean, dispersion, n, SIZE)[:, -1], x, cdf)
    )
    outside = np.resize([-1, 0, 0.99 * low, 1.01 * high, 100, np.inf], x.size)
    assert np.all(conditional.logpdf(outside, mean, dispersion, n) == -np.inf)


def features(x):
    x = np.asarray(x, float)
    return np.stack([np.log(x).mean(axis=-1), x.max(axis=-1), x[..., 0] < x[..., 1] / 2], axis=-1)


@pytest.mark.parametrize("n", [3, *(pytest.param(n, marks=FURTHER) for n in (10, 30))])
@pytest.mark.slow
def test_weighted_draws_agree_with_direct_ones(key, n):
    dispersion = np.array([0.01, 0.7, 5])
    x, log_weights = conditional.weighted_sample(key, 2, dispersion, n, (2**13, 3))
    weights = np.exp(np.asarray(log_weights, float))
    weights /= weights.mean(axis=0)
    assert np.all(1 / (weights**2).mean(axis=0) > 0.3)
    assert_allclose(np.where(weights > 0, exact_statistics(x)[1] / dispersion, 1), 1, 2e-5)

    direct = features(conditional.sample(jax.random.key(1), 2, dispersion, n, (2**13, 3)))
    centre = direct.mean(axis=0)
    checks.assert_mean(
        weights[..., None] * (features(x) - centre) - (direct - centre),
        0,
        scale=np.maximum(centre, 1),
    )


@pytest.mark.slow
def test_the_chain_gives_unweighted_draws(key):
    chain = conditional.metropolis_hastings(key, 2, 5, 3, 2, num_chains=2**12, burn_in=40)
    assert chain.samples.shape == (2**12, 2, 3)
    direct = conditional.sample(jax.random.key(1), 2, 5, 3, SIZE)
    checks.assert_same_law(chain.samples[:, -1].max(axis=-1), direct.max(axis=-1))


def test_the_weighted_method_states_its_limit(key):
    with pytest.raises(ValueError, match="n must be at most 256"):
        conditional.weighted_sample(key, 1, 1, 257)


@pytest.mark.slow
def test_gradients_are_unbiased(key, dtype):
    """Against the derivatives of the mean of log x under `logpdf`, at first and second order."""

    def by_draws(statistics):
        return jnp.log(conditional.sample(key, *statistics, 8, 2**13)).mean(axis=-1)

    def by_density(statistics):
        t = jnp.linspace(-5, 3, 20_001)
        return (t * jnp.exp(t + conditional.logpdf(jnp.exp(t), *statistics, 8))).sum() * 8 / 20_000

    def derivatives(function):
        both = jax.jacfwd(lambda s: (jax.jacfwd(function)(s),) * 2, has_aux=True)
        return jax.jit(both)(np.array([2.0, 0.7], dtype))

    for estimates, exact in zip(derivatives(by_draws), derivatives(by_density), strict=True):
        checks.assert_mean(estimates, np.asarray(exact), rounding=1e-3)  # the quadrature's error
