import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxig
from jaxig import truncated
from tests import checks, reference

INF = np.inf
# mu, lam, low, high
CASES = np.array(
    [
        (1, 1, 0.5, 2),
        (1, 1, 0, INF),
        (1, 1, 3000, INF),
        (1, 1, 0, 1e-3),
        (1, 1, 1, 1.001),
        (1, 1, 3000, 3000.5),
        (1, 1e-8, 1e-3, 1e9),
        (1, 1e6, 0.999, 1.01),
        (INF, 2, 100, INF),
        (INF, 2, 0.1, 0.11),
        (2e-25, 1e-25, 1e-25, 9e-25),
    ]
)
LEVELS = np.array([1e-4, 0.2, 0.5, 0.9, 0.9999])


def exact_mass(mu, lam, low, high):
    if low > min(mu, lam):
        return reference.sf(low, mu, lam) - (reference.sf(high, mu, lam) if high < INF else 0)
    return (reference.cdf(high, mu, lam) if high < INF else 1) - (
        reference.cdf(low, mu, lam) if low else 0
    )


def exact_cdf(x, mu, lam, low, high):
    return exact_mass(mu, lam, low, x) / exact_mass(mu, lam, low, high)


def exact_logpdf(x, *params):
    return reference.logpdf(x, *params[:2]) - mp.log(exact_mass(*params))


def quantile_grid(dtype):
    params = np.repeat(CASES, len(LEVELS), axis=0).astype(dtype).T
    p = np.tile(LEVELS, len(CASES)).astype(dtype)
    return p, np.asarray(truncated.ppf(p, *params)), params


def test_within_16_units(dtype):
    p, x, params = quantile_grid(dtype)
    columns = (x, *params)
    assert reference.worst_units(p, exact_cdf, columns, dtype) <= 16
    assert reference.worst_units(truncated.cdf(*columns), exact_cdf, columns, dtype) <= 16
    assert reference.worst_units(truncated.logpdf(*columns), exact_logpdf, columns, dtype) <= 16


def test_gradients_in_all_arguments(dtype):
    _, x, params = quantile_grid(dtype)
    x, params = x[1::5], params[:, 1::5]
    rows = np.vstack([x, params]).T.astype(float)
    p = np.array([exact_cdf(*map(reference.exact, row)) for row in rows], dtype)  # at the rounded x
    sizes = np.where(np.isinf(rows), 0, rows)  # everything is compared as a derivative in logs

    def gradients(function, first):
        return np.transpose(jax.jit(jax.vmap(jax.grad(function, range(5))))(first, *params))

    def exact(function):
        return np.array([reference.log_derivatives(function, *row) for row in rows], float)

    tolerance = 2e-4 if dtype == np.float32 else 1e-10
    assert_allclose(
        gradients(truncated.logpdf, x) * sizes, exact(exact_logpdf), tolerance, tolerance
    )
    slopes, moves = exact(exact_cdf), gradients(truncated.ppf, p)
    # Each derivative is divided by the density, which a few ulps of x move by this much.
    conditioning = 4 * np.finfo(dtype).eps * np.abs(exact(exact_logpdf)[:, 0])
    assert np.all(np.abs(moves[:, 0] / x * slopes[:, 0] - 1) < tolerance + conditioning)
    expected = -slopes[:, 1:] / slopes[:, :1]
    allowed = (tolerance + conditioning[:, None]) * (np.abs(expected) + 1e-3)
    assert np.all(np.abs((moves * sizes)[:, 1:] / x[:, None] - expected) < allowed)


def test_draws(key, dtype):
    params = CASES.astype(dtype).T
    x = truncated.sample(key, *params, (2**14, len(CASES)))
    assert np.all((params[2] <= np.asarray(x)) & (np.asarray(x) <= params[3]))
    for column in np.asarray(truncated.cdf(x, *params)).T:
        checks.assert_uniform(column)


def test_an_interval_of_nine_floats_is_filled_evenly(key):
    eps = np.finfo(np.float32).eps
    x = truncated.sample(key, 1, 1, 1, 1 + 8 * eps, 2**16)
    checks.assert_frequencies(np.unique(x, return_counts=True)[1], np.r_[1, [2] * 7, 1] / 16)
    assert_allclose(truncated.logpdf(1, 1, 1, 1, 1 + 8 * eps), -np.log(8 * eps), 1e-6)


@pytest.mark.slow
def test_second_derivatives_of_a_quantile(x64):
    def restricted(mu):
        return truncated.ppf(0.3, mu, 2.0, 0.5, 3.0)

    def composed(mu):
        return jaxig.ppf(jnp.array([0.7, 0.3]) @ jaxig.cdf([0.5, 3.0], mu, 2.0), mu, 2.0)

    ours, expected = (jax.jit(jax.jacfwd(jax.jacfwd(f)))(1.2) for f in (restricted, composed))
    assert_allclose(ours, expected, 1e-9)


@pytest.mark.slow
def test_outside_the_interval_and_at_its_ends():
    x = [-1, 0.4, 0.5, 2, 3, INF]
    assert_array_equal(truncated.cdf(x, 1, 1, 0.5, 2), [0, 0, 0, 1, 1, 1])
    assert_array_equal(np.isfinite(truncated.logpdf(x, 1, 1, 0.5, 2)), [0, 0, 1, 1, 0, 0])
    ends = truncated.ppf([0, 1, 0, 0.5], 1, [1, 1, 1, INF], [0.5, 0.5, -INF, 0.5], 2)
    assert_array_equal(ends, [0.5, 2, 0, 1])


@pytest.mark.parametrize(("low", "high"), [(2, 1), (1, 1), (-2, 0)])
def test_an_empty_interval_is_bad_input(low, high):
    with pytest.raises(ValueError, match="low and high must be an interval that is not empty"):
        truncated.cdf(1, 1, 1, low, high)
    assert np.isnan(truncated.cdf(1, 1, 1, jnp.float32(low), high))
