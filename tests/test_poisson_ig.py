import functools

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from jaxig import poisson_ig
from tests import checks, reference
from tests.data import SWISS_POLICIES

INF = np.inf
LAWS = [
    (5, 2),
    (0.155, 0.155),
    (1, 1e-8),
    (1e-3, 1e5),
    (30, 3e9),
    (1e4, 1e4),
    (1e6, 1e14),
    (1e6, 10),
    (INF, 3),
]


def exact_logpmf(k, mu, lam):
    """Log of the Bessel function, as the integral of exp(order t - z cosh t) round its peak."""
    theta, order = 1 / mp.sqrt(1 / mu**2 + 2 / lam), k - mp.mpf(0.5)
    z = lam / theta
    peak, width = mp.asinh(order / z), 1 / mp.sqrt(mp.hypot(order, z))

    def exponent(t):
        return order * t - z * mp.cosh(t)

    top, step, total = exponent(peak), min(width, 1) / 5, 1
    for side in (-step, step):
        t = peak + side
        while (drop := exponent(t) - top) > -70:
            total, t = total + mp.exp(drop), t + side
    log_bessel = top + mp.log(total * step / 2)
    return (
        mp.log(2 * lam / mp.pi) / 2
        + lam / mu
        + order * mp.log(theta)
        + log_bessel
        - mp.loggamma(k + 1)
    )


@functools.cache
def exact_masses(mu, lam, count=3000):
    """By the recurrence of the Bessel function."""
    mu, lam = reference.exact(mu), reference.exact(lam)
    theta = 1 / mp.sqrt(1 / mu**2 + 2 / lam)
    masses = [mp.exp(lam / mu - lam / theta)]
    masses.append(masses[0] * theta)
    for k in range(2, count):
        masses.append(theta**2 * ((2 * k - 3) * masses[-1] / lam + masses[-2] / (k - 1)) / k)
    return np.array(masses)


def test_the_two_references_agree():
    assert mp.almosteq(
        exact_logpmf(40, mp.mpf(5), mp.mpf(2)), mp.log(exact_masses(5, 2)[40]), 1e-18
    )


@pytest.mark.float64_is_quick
def test_logpmf(dtype):
    counts = [0, 1, 2, 7, 8, 24, 25, 26, 100, 10**4, 10**6 - 1500, 10**6]
    rows = np.array([(k, *law) for law in LAWS for k in counts], dtype)
    expected = [float(exact_logpmf(*map(reference.exact, row))) for row in rows]
    assert_allclose(poisson_ig.logpmf(*rows.T), expected, 1e-4 if dtype == np.float32 else 1e-10)


def test_logpmf_gradients(dtype):
    rows = np.array(
        [(k, *law) for law in [(5, 2), (1e4, 1e4), (30, 1e4)] for k in (0, 3, 60, 10**5)], dtype
    )
    computed = (
        np.transpose(jax.jit(jax.vmap(jax.grad(poisson_ig.logpmf, (1, 2))))(*rows.T)) * rows[:, 1:]
    )
    expected = [
        reference.log_derivatives(functools.partial(exact_logpmf, reference.exact(k)), *law)
        for k, *law in rows
    ]
    tolerance = 1e-4 if dtype == np.float32 else 1e-9
    assert_allclose(computed, np.array(expected, float), tolerance, tolerance / 10)


def test_the_poisson_limit_and_values_that_are_not_counts(x64):
    k = np.array([0, 3, 40, -1, 2.5, INF])
    assert_allclose(
        poisson_ig.logpmf(k, 7, INF), np.r_[stats.poisson(7).logpmf(k[:3]), [-INF] * 3], 1e-13
    )
    assert_allclose(poisson_ig.sf(k, 7, INF), stats.poisson(7).sf(k), 1e-9)


def test_both_tails(dtype):
    counts = [0, 1, 4, 20, 35, 200, 2000]
    rows = np.array(
        [(k, *law) for law in [*LAWS[:5], (1000, 1e5), (INF, 3)] for k in counts], dtype
    )
    cdf = np.array([mp.fsum(exact_masses(*law)[: int(k) + 1]) for k, *law in rows])
    floor = 1e-30 if dtype == np.float32 else 1e-80  # the reference has 100 digits
    for function, expected in [(poisson_ig.cdf, cdf), (poisson_ig.sf, 1 - cdf)]:
        assert_allclose(
            function(*rows.T), expected.astype(float), 1e-4 if dtype == np.float32 else 1e-9, floor
        )


@pytest.mark.slow
def test_the_gradient_of_the_cdf_is_that_of_the_sum(x64):
    def summed(mu, lam):
        return jax.numpy.exp(poisson_ig.logpmf(np.arange(9), mu, lam)).sum()

    def gradients(function):
        return jax.jit(jax.vmap(jax.grad(function, (0, 1))))(
            np.array([5.0, 20, 5]), np.array([2, 1e6, INF])
        )

    assert_allclose(gradients(functools.partial(poisson_ig.cdf, 8)), gradients(summed), 1e-7, 1e-15)


def test_draws(key, dtype):
    k = np.asarray(poisson_ig.sample(key, [5, 0.155, 300, 1e8], [2, 0.155, 1e5, 1e16], (2**17, 4)))
    for column, law in zip(k.T, [(5, 2), (0.155, 0.155), (300, 1e5)], strict=False):
        cdf = np.r_[0, np.cumsum(exact_masses(*law)).astype(float)]
        checks.assert_discrete_law(column, lambda k, cdf=cdf: cdf[k + 1])
    checks.assert_mean(k[:, 3], float(poisson_ig.mean(1e8, 1e16)))
    checks.assert_mean((k[:, 3] - 1e8) ** 2, float(poisson_ig.var(1e8, 1e16)))


def test_the_swiss_claims(dtype):
    fit = poisson_ig.fit(np.arange(7), SWISS_POLICIES)
    assert_allclose(fit[:2], [0.15514005, 0.15501203], 1e-4 if dtype == np.float32 else 1e-7)
    likelihood = SWISS_POLICIES @ np.asarray(poisson_ig.logpmf(np.arange(7), *fit[:2]), float)
    assert_allclose(likelihood, -54609.758, atol=0.02 if dtype == np.float32 else 1e-3)

    def exact(mu, lam):
        return mp.fsum(int(n) * exact_logpmf(k, mu, lam) for k, n in enumerate(SWISS_POLICIES))

    mu, lam, h = *map(reference.exact, fit[:2]), mp.mpf(1e-6)
    grid = np.array([[exact(mu + i * h, lam + j * h) for j in (-1, 0, 1)] for i in (-1, 0, 1)])
    cross = (grid[0, 0] + grid[2, 2] - grid[0, 2] - grid[2, 0]) / 4
    hessian = np.array([[grid[:, 1] @ [1, -2, 1], cross], [cross, grid[1] @ [1, -2, 1]]]) / h**2
    assert_allclose(fit[2:], np.sqrt(np.diag(np.linalg.inv(-hessian.astype(float)))), 1e-4)


@pytest.mark.slow
def test_raw_counts_fit_as_their_table_does(x64):
    weights = [30, 12, 6, 0, 2, 0, 1]
    assert_allclose(
        poisson_ig.fit(np.repeat(np.arange(7), weights)),
        poisson_ig.fit(np.arange(7), weights),
        1e-10,
    )


def test_no_overdispersion_gives_the_poisson_limit():
    assert_allclose(poisson_ig.fit(np.arange(7), [0, 2, 4, 2, 0, 0, 0]), [2, INF, 0.5, INF])
    assert_array_equal(poisson_ig.fit(np.arange(7), [9, 0, 0, 0, 0, 0, 0]), [0, INF, 0, INF])


@pytest.mark.parametrize("bad", [-1, 0.5])
def test_fit_names_bad_counts(bad):
    with pytest.raises(ValueError, match="k must be a whole number"):
        poisson_ig.fit([1, bad])
