import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from jaxig import truncated
from tests.references import wald as reference
from tests.references.truncated import (
    CASES,
    exact_cdf,
    exact_logcdf,
    exact_logpdf,
    exact_logsf,
    exact_moments,
    exact_pdf,
    exact_sf,
)
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import first_in_ci, quick_only
from tests.support.units import log_derivatives, worst_units

INF = np.inf
LEVELS = np.array([1e-4, 0.2, 0.5, 0.9, 0.9999])


def quantile_grid(dtype):
    params = np.repeat(CASES, len(LEVELS), axis=0).astype(dtype).T
    p = np.tile(LEVELS, len(CASES)).astype(dtype)
    return p, np.array(truncated.ppf(p, *params)), params


@pytest.mark.exactness
def test_within_16_units(dtype):
    p, x, params = quantile_grid(dtype)
    columns = (x, *params)
    assert worst_units(p, exact_cdf, columns, dtype) <= 16
    assert worst_units(truncated.cdf(*columns), exact_cdf, columns, dtype) <= 16
    assert worst_units(truncated.logpdf(*columns), exact_logpdf, columns, dtype) <= 16


TAILS = {"cdf": exact_cdf, "sf": exact_sf, "logcdf": exact_logcdf, "logsf": exact_logsf}


@pytest.mark.parametrize("name", quick_only(["pdf", *TAILS], "logsf"))
def test_both_tails_within_16_units(name, dtype):
    """At the quantiles, and far out where an interval is open."""
    _, x, params = quantile_grid(dtype)
    low, high = params[2:]
    x[::5] = np.where(low[::5] == 0, x[::5] / 30, x[::5])
    x[4::5] = np.where(high[::5] == INF, x[4::5] * 7, x[4::5])
    inside = (low < x) & (x < high)
    computed = np.asarray(getattr(truncated, name)(x, *params))[inside]
    columns = [column[inside] for column in (x, *params)]
    assert worst_units(computed, TAILS.get(name, exact_pdf), columns, dtype) <= 16


@pytest.mark.parametrize(
    ("name", "log"), first_in_ci([("isf", False), ("ppf", True), ("isf", True)], 2)
)
def test_quantiles_within_16_units(name, log, dtype):
    params = np.repeat(CASES, 5, axis=0).astype(dtype).T
    levels = [-1e-6, -0.5, -3, -60, -2000] if log else [1e-25, 1e-4, 0.3, 0.6, 0.999]
    p = np.tile(levels, len(CASES)).astype(dtype)
    x = np.asarray(getattr(truncated, name)(p, *params, log=log))
    assert np.all((params[2] <= x) & (x <= params[3]))
    inside = (params[2] < x) & (x < params[3])
    tail = TAILS["log" * log + ("cdf" if name == "ppf" else "sf")]
    assert worst_units(p[inside], tail, [c[inside] for c in (x, *params)], dtype) <= 16


def test_the_log_survival_after_a_late_entry():
    assert_allclose(truncated.logsf(40, 1, 1, 2, INF), -22.673430, 1e-6)


@pytest.mark.slow
def test_mean_and_variance_within_16_units(dtype):
    finite = [case for case in CASES if min(case[0], case[3]) < INF]
    params = np.array([*finite, (1, 1e-8, 0, INF), (1, 1e8, 0, INF), (INF, 2, 0, 1e9)], dtype).T
    for i, function in enumerate([truncated.mean, truncated.var]):
        computed = function(*params)
        assert worst_units(computed, lambda *p, i=i: exact_moments(*p)[i], params, dtype) <= 16
    limits = np.resize([(INF, 2, 1, INF), (3, INF, 1, 2)], params.T.shape).astype(dtype).T
    assert_array_equal(
        np.array([truncated.mean(*limits), truncated.var(*limits)])[:, :2], [[INF, 2], [INF, 0]]
    )


@pytest.mark.parametrize("name", first_in_ci(["logsf", "var", "logcdf", "mean"], 2))
def test_gradients_of_tails_and_moments(name, x64):
    _, x, params = quantile_grid(np.float64)
    rows = np.vstack([x, params]).T[1::5]
    exact = TAILS.get(name, lambda *params: exact_moments(*params)[name == "var"])
    if name not in TAILS:
        rows = rows[(rows[:, 1] < INF), 1:]
    each = jax.vmap(jax.value_and_grad(getattr(truncated, name), range(rows.shape[1])))
    values, gradients = jax.jit(each)(*rows.T)
    in_logs = np.transpose(gradients) * np.where(np.isinf(rows), 0, rows)
    expected = np.array([log_derivatives(exact, *row) for row in rows], float)
    size = np.abs(values)[:, None]
    assert_allclose(in_logs / size, expected / size, 1e-9, 1e-9)


@pytest.mark.slow
def test_gradients_in_all_arguments(dtype):
    _, x, params = quantile_grid(dtype)
    x, params = x[1::5], params[:, 1::5]
    rows = np.vstack([x, params]).T.astype(float)
    p = np.array([exact_cdf(*map(reference.exact, row)) for row in rows], dtype)  # at the rounded x
    sizes = np.where(np.isinf(rows), 0, rows)  # everything is compared as a derivative in logs

    def gradients(function, first):
        return np.transpose(jax.jit(jax.vmap(jax.grad(function, range(5))))(first, *params))

    def exact(function):
        return np.array([log_derivatives(function, *row) for row in rows], float)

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


@pytest.mark.slow
def test_draws(key, dtype):
    params = CASES.astype(dtype).T
    x = truncated.sample(key, *params, (2**14, len(CASES)))
    assert np.all((params[2] <= np.asarray(x)) & (np.asarray(x) <= params[3]))
    for column in np.asarray(truncated.cdf(x, *params)).T:
        checks.assert_uniform(column)


@pytest.mark.slow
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

    ours, expected = (rough_jit(jax.jacfwd(jax.jacfwd(f)))(1.2) for f in (restricted, composed))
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


def test_a_skewed_law_with_a_small_mass_over_a_wide_interval(x64):
    assert_allclose(truncated.logpdf(10.0, INF, 1.0, 3.99, 35.0), -3.033068403548853, 1e-15)
