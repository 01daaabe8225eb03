"""The general inversion methods, on laws other than the inverse Gaussian."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import binom, cauchy, laplace, norm
from numpy.testing import assert_array_equal
from scipy import stats

from jaxig import methods, quantiles
from jaxig._base.random.bits import Uniform
from jaxig._general.methods import table_inversion
from jaxig._general.solvers.quantile_table import interpolate
from tests.support import checks
from tests.support.checks import assert_allclose

SIZE = 2**16


def weibull_sf(x, scale=2.0):
    return jnp.exp(-((x / scale) ** 1.5))


def weibull_cdf(x, scale=2.0):
    return -jnp.expm1(-((x / scale) ** 1.5))


@pytest.mark.parametrize("isf", [None, lambda q: -jnp.log(q) / 3], ids=["ppf", "both"])
def test_from_a_quantile_function(key, isf, dtype):
    x = jax.jit(
        lambda: methods.inversion(key, lambda u: quantiles.exponential(u, 3), SIZE, isf=isf)
    )()
    assert x.dtype == dtype
    checks.assert_uniform(stats.expon(scale=1 / 3).cdf(x))


@pytest.mark.slow
def test_root_finding_under_vmap_with_gradients(key, dtype):
    def squares(key, scale):
        cdf, sf = (lambda x, f=f: f(x, scale) for f in (weibull_cdf, weibull_sf))
        return methods.numerical_inversion(key, cdf, SIZE, low=0, sf=sf) ** 2

    def with_derivatives(key, scale):
        return squares(key, scale), jax.jacfwd(jax.jacfwd(squares, 1), 1)(key, scale)

    scales = np.array([0.01, 50], dtype)
    values, second = jax.jit(jax.vmap(with_derivatives))(jax.random.split(key), scales)
    unit = np.asarray(values) / scales[:, None] ** 2
    checks.assert_uniform(stats.weibull_min(1.5).cdf(np.sqrt(unit)))
    assert_allclose(second, 2 * unit, 2000 * np.finfo(dtype).eps)


def test_root_finding_survives_a_hard_cdf(x64):
    """Two narrow, distant modes: Newton alone leaps from the flat between them to infinity."""

    def cdf(x):
        return (norm.cdf(x, -1e6, 1.0) + norm.cdf(x, 3.0, 1e-3)) / 2

    p = np.array([1e-200, 0.25, 0.75, 0.999])
    expected = np.r_[stats.norm(-1e6).ppf(2 * p[:2]), stats.norm(3, 1e-3).ppf(2 * p[2:] - 1)]
    assert_allclose(jax.jit(lambda p: methods.invert_cdf(cdf, p))(p), expected, 1e-13)


def test_a_quantile_has_the_implicit_gradient_in_reverse_mode(x64):
    def quantile(p, scale):
        return methods.invert_cdf(lambda x: weibull_cdf(x, scale), p, low=0)

    expected = jax.grad(lambda p, scale: quantiles.weibull(p, 1.5, scale), (0, 1))(0.3, 2.0)
    assert_allclose(jax.jit(jax.grad(quantile, (0, 1)))(0.3, 2.0), expected, 1e-12)


def test_a_bad_probability_gives_nan_and_the_ends_give_the_bounds():
    p = jnp.array([0, 1, 0.25, 0.9, 2, np.nan])
    x = jax.jit(lambda p: methods.invert_cdf(lambda x: x / 2, p, low=0, high=1))(p)
    assert_allclose(x, [0, 1, 0.25, 0.9, np.nan, np.nan], 1e-6, equal_nan=True)
    assert np.isnan(jax.jit(lambda: methods.invert_cdf(lambda x: x * jnp.nan, 0.5))())


@pytest.mark.slow
def test_a_table_meets_the_error_it_measures(key, dtype):
    prepare = jax.jit(
        lambda n: methods.prepare_inversion(cauchy.cdf, sf=cauchy.sf, intervals=n), static_argnums=0
    )
    table = prepare(2048)
    assert table.error < (5e-7 if dtype == np.float32 else 1e-7)
    x = methods.table_inversion(key, table, SIZE)
    u = methods.inversion(key, lambda u: u, SIZE)
    error = np.abs(stats.cauchy.cdf(np.asarray(x, float)) - np.asarray(u)).max()
    assert table.error / 2 < error < table.error + 2 * np.finfo(dtype).eps
    if dtype == np.float64:
        assert 12 < prepare(1024).error / table.error < 20


@pytest.mark.parametrize("gap", [0.003, 5.0])
@pytest.mark.slow
def test_the_error_of_a_table_is_a_bound_across_a_gap(gap, monkeypatch):
    monkeypatch.setattr(table_inversion, "_WORST_ERROR", 1)  # so that the table is not refused

    def cdf(x, share):
        return share * jnp.clip(x, 0, 1) + (1 - share) * jnp.clip(x - 1 - gap, 0, 1)

    @jax.jit
    def bound_and_distance(share):
        table = methods.prepare_inversion(lambda x: cdf(x, share), low=0, high=2 + gap)
        u = share + jnp.linspace(-0.02, 0.02, 2**16)
        x = interpolate(table.knots, Uniform(u, jnp.array(False)))
        return table.error, jnp.abs(cdf(x, share) - u).max()

    for share in np.linspace(0.3, 0.31, 23):
        bound, distance = bound_and_distance(share)
        assert distance <= bound < 1.2 * distance + 0.0003  # the spacing of the probes here


@pytest.mark.slow
def test_a_table_that_would_put_draws_in_a_gap_is_refused(key):
    def prepare(centre):
        return methods.prepare_inversion(lambda x: 0.3 * norm.cdf(x) + 0.7 * norm.cdf(x, centre))

    with pytest.raises(ValueError, match=r"would be off by 0\.00.*numerical_inversion"):
        prepare(100.0)
    draws = jax.jit(lambda centre: methods.table_inversion(key, prepare(centre), 100))
    assert np.isnan(draws(100.0)).all() and np.isfinite(draws(3.0)).all()
    for cdf in (
        lambda x: norm.cdf(x, 1000, 0.01),
        lambda x: 0.3 * norm.cdf(x) + 0.7 * laplace.cdf(x, 1),
    ):
        assert np.isfinite(methods.prepare_inversion(cdf).knots).all()


@pytest.mark.parametrize("factor", [1, 0.999, 1.001])
def test_a_total_that_misses_1_by_rounding(key, factor):
    """JAX's masses end at 1.000026 for 100 trials, and further off for more."""
    total = factor * jnp.cumsum(binom.pmf(jnp.arange(101.0), 100.0, 0.3))
    k = methods.discrete_inversion(key, lambda k: total[k], SIZE)
    checks.assert_discrete_law(k, stats.binom(100, 0.3).cdf)


def test_a_discrete_law_that_starts_below_zero(key):
    def draw(limit):
        def cdf(k):
            return jnp.clip((k.astype(float) + 4) / 6, 0, limit)

        return methods.discrete_inversion(key, cdf, SIZE, first=-3)

    draw = jax.jit(draw)
    checks.assert_frequencies(np.bincount(draw(1.0) + 3), np.full(6, 1 / 6))
    assert_array_equal(draw(0.5), -4)  # which is no cdf. -1 is a value here


def test_a_discrete_law_with_a_heavy_infinite_tail(key, dtype):
    def sf(k):
        return 1 / (k.astype(dtype) + 1)

    k = jax.jit(
        lambda: methods.discrete_inversion(key, lambda k: 1 - sf(k), SIZE, first=1, sf=sf)
    )()
    checks.assert_discrete_law(k, lambda k: k / (k + 1))
    small = jax.jit(
        lambda: methods.discrete_inversion(key, lambda k: 1 - sf(k), SIZE, "int8", sf=sf)
    )()
    assert_array_equal(small, np.where(k <= 127, k, -1))


def test_a_finite_discrete_law(key):
    cumulative = jnp.array([0.1, 0.1, 0.6, 1.0])
    k = jax.jit(
        lambda: methods.discrete_inversion(key, lambda k: cumulative[jnp.minimum(k, 3)], SIZE)
    )()
    counts = np.bincount(k)
    assert counts[1] == 0
    checks.assert_frequencies(counts[[0, 2, 3]], [0.1, 0.5, 0.4])
