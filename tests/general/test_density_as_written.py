"""`from_density` on formulas that cancel, overflow, or have many parts."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.numpy import exp, log, log1p
from jax.scipy.stats import expon, gamma, nbinom, norm, t
from scipy import integrate, special, stats

from jaxig import methods
from jaxig._base.random import bits
from jaxig._general.methods.density.diagnosis import FAULTS, explain
from jaxig.methods import from_density
from tests.support.checks import assert_allclose

pytestmark = pytest.mark.slow


def cdf_on_log_grid(log_density, x):
    """By Simpson's rule in float64, for a positive variable."""
    s = np.linspace(np.log(1e-3), np.log(1e9), 16001)
    logs = log_density(np.exp(s)[:, None]) + s
    total = integrate.cumulative_simpson(np.exp(logs - logs.max()), x=s, initial=0)
    return np.interp(np.log(x), s, total / total[-1])


@pytest.mark.parametrize(
    "model", ["dispersion", pytest.param("degrees of freedom", marks=pytest.mark.exhaustive)]
)
def test_a_full_conditional_that_is_noise_far_from_its_mass(model, dtype):
    rng = np.random.default_rng(0)
    if model == "dispersion":
        data = np.r_[rng.negative_binomial(3, 3 / 8, (15, 100)), rng.poisson(5, (15, 100))]
        libraries = nbinom, stats.nbinom
    else:
        data, libraries = rng.standard_t(2.5, (30, 200)), (t, stats.t)

    def log_posterior(library, y, r):
        terms = library.logpmf(y, r, r / (r + 5)) if model == "dispersion" else library.logpdf(y, r)
        return terms.sum(-1)

    def median(y):
        d = from_density(lambda r: log_posterior(libraries[0], y, r) - log1p((r / 5) ** 2), low=0)
        return d.ppf(0.5), d.error

    medians, errors = jax.jit(jax.vmap(median))(data.astype(dtype))
    # Poisson counts put mass where even float64 is noisy, and both dtypes evaluate in float64.
    is_noisy = (np.arange(30) >= 15) & (model == "dispersion")
    assert np.all(np.asarray(errors) < np.where(is_noisy | (dtype == np.float32), 1e-5, 1e-7))
    for y, found, error in zip(data, medians, errors, strict=True):
        level = cdf_on_log_grid(
            lambda r, y=y: log_posterior(libraries[1], y, r) - np.log1p((r[:, 0] / 5) ** 2),
            float(found),
        )
        assert abs(level - 0.5) < error + 1e-5


def test_a_formula_that_comes_back_to_life_when_it_overflows(dtype):
    def log_density(x):
        r = x / jnp.sqrt(12 + x * x)
        return 8.5 * log1p(r) + 4.5 * log1p(-r)

    d = from_density(log_density, dtype)
    assert abs(d.cdf(0.0) - 0.11328125) <= d.error < 1e-5


def test_a_hundred_steps_or_pulses(dtype):
    @jax.jit
    def results(pulses, high, x):
        def log_density(x):
            wave = 0.1 + exp(10 * (jnp.cos(2 * np.pi * x) - 1))
            return log(jnp.where(pulses, wave, 1 + jnp.floor(x) % 3))

        d = from_density(log_density, low=0, high=high)
        return d.cdf(x), d.error

    for pulses, high, goal in [
        *((False, steps, 3e-5) for steps in range(60, 121, 3)),
        (True, 30, 3e-4),
        (True, 100, 1e-2),
    ]:
        x = np.resize(np.arange(0, high, 1 if pulses else 3), 100).astype(dtype)
        found, error = results(pulses, dtype(high), x)
        assert np.abs(found - x.astype(float) / high).max() <= error < goal


@pytest.mark.parametrize("count", [10_000, pytest.param(50_000, marks=pytest.mark.exhaustive)])
def test_a_long_sum_keeps_its_digits(count):
    @jax.jit
    def results(y, x):
        d = from_density(lambda m: norm.logpdf(y, m, 2).sum())
        return d.cdf(x), d.error

    rng = np.random.default_rng(0)
    for _ in range(8):
        y = rng.normal(rng.uniform(-5, 5), 2, count).astype(np.float32)
        truth = stats.norm(y.mean(dtype=float), 2 / np.sqrt(count))
        x = truth.ppf(np.linspace(0.01, 0.99, 99)).astype(np.float32)
        found, error = results(y, x)
        assert np.abs(found - truth.cdf(x)).max() <= error < 1e-4


@pytest.mark.exhaustive
def test_the_manuals_gibbs_step_on_poisson_counts(standard_promotion):
    y = np.random.default_rng(0).poisson(5, 100)
    d = from_density(lambda r: nbinom.logpmf(y, r, r / (r + 5)).sum() - log1p((r / 5) ** 2), low=0)
    assert_allclose(d.ppf(0.5), 77.07, 1e-4)


def test_a_large_constant_costs_no_digits_of_a_value_or_a_gradient():
    def results(centre):
        d = from_density(lambda x: 2e8 - (x - centre) ** 2 / 2)
        return (both := jnp.stack([d.cdf(1.0), d.logpdf(1.0)])), (both, d.log_normalizer)

    slopes, (values, log_normalizer) = jax.jit(jax.jacrev(results, has_aux=True))(0.0)
    assert_allclose(values, [stats.norm.cdf(1), stats.norm.logpdf(1)], 1e-5)
    assert_allclose([*slopes, log_normalizer], [-stats.norm.pdf(1), 1, 2e8], 1e-5)


def test_a_parameter_that_differs_between_the_devices_of_shard_map():
    def slope(centre):
        return jax.grad(lambda c: from_density(lambda x: -((x - c[0]) ** 2) / 2).cdf(1.0))(centre)

    mesh = jax.sharding.Mesh(jax.devices("cpu")[:2], "x")
    each = jax.sharding.PartitionSpec("x")
    found = jax.jit(jax.shard_map(slope, mesh=mesh, in_specs=each, out_specs=each))(jnp.arange(2.0))
    assert_allclose(found, -stats.norm.pdf([1, 0]), 1e-4)


def test_a_formula_with_a_float32_carry_of_its_own():
    def log_density(x):
        return lax.scan(lambda total, y: (total - (x - y) ** 2 / 8, None), jnp.float32(0), data)[0]

    data = np.float32([-1, 0, 1, 4])
    d = from_density(log_density)
    assert abs(d.cdf(2.0) - stats.norm.cdf(1)) <= d.error < 1e-5


def test_a_spike_on_a_level_background():
    d = from_density(lambda x: log(0.8 + 0.2 * norm.pdf(x, 0.674, 0.002)), low=0, high=1)
    assert abs(d.cdf(0.66) - 0.528) <= d.error < 1e-4


@pytest.mark.parametrize("bounded", [False, True])
def test_a_second_peak_as_narrow_as_the_help_says(bounded, dtype):
    def results(first, second, scale, weight):
        def log_density(x):
            main = 1 if bounded else norm.pdf(x, first)
            return log((1 - weight) * main + weight * norm.pdf(x, second, scale))

        d = from_density(log_density, **({"low": 0, "high": 1} if bounded else {}))
        return d.cdf(second), d.error

    rng, size = np.random.default_rng(0), 500
    weight, first = 10 ** rng.uniform(-2, -0.01, size), rng.normal(size=size) * 3
    if bounded:
        second, scale = rng.uniform(0.003, 0.997, size), np.full(size, 1 / 3000)
    else:
        apart = 10 ** rng.uniform(-1, 4, size) * rng.choice([-1, 1], size)
        second, scale = first + apart, np.maximum(abs(apart), 1) / 300
        first[:3], second[:3], scale[:3], weight[:3] = [0, 0, -37], [30, 100, 63], [0.1, 1, 1], 0.5
    given = [value.astype(dtype) for value in (first, second, scale, weight)]
    found, error = jax.jit(jax.vmap(results))(*given)
    first, second, _, weight = (value.astype(float) for value in given)
    truth = (1 - weight) * (second if bounded else special.ndtr(second - first)) + weight / 2
    assert np.all(np.abs(found - truth) <= error)
    assert np.all(np.asarray(error) < 2e-3)


@pytest.mark.parametrize(
    "route", ["density", pytest.param("vmap over keys", marks=pytest.mark.exhaustive), "table"]
)
def test_the_gradient_of_a_mean_of_ten_million_draws(key, route):
    def mean(low):
        if route == "table":
            table = methods.prepare_inversion(lambda x: -jnp.expm1(low - x), low=low, intervals=64)
            return methods.table_inversion(key, table, 10**7).mean()
        d = from_density(lambda x: -x, low=low)
        if route == "density":
            return d.sample(key, 10**7).mean()
        return jax.vmap(d.sample)(jax.random.split(key, 2 * 10**6)).mean()

    assert_allclose(jax.jit(jax.grad(mean))(0.5), 1, 1e-4)


def test_a_moving_jump_or_pole_is_nan_and_a_gentle_end_is_not(dtype):
    shapes = [
        lambda x, c: expon.logpdf(x, loc=c),
        lambda x, c: -0.2 * log(abs(x - c)) - (x - c) ** 2 / 2,
        lambda x, c: gamma.logpdf(x, 1.5, loc=c),
    ]

    @jax.jit
    def slopes(number, places):
        def results(c):
            d = from_density(lambda x: lax.switch(number, shapes, x, c))
            return jnp.stack([d.log_normalizer, d.ppf(0.5), d.sample(jax.random.key(0))])

        return jax.vmap(jax.jacrev(results))(places)

    places = np.append(0, np.random.default_rng(0).normal(size=299) * 2).astype(dtype)
    assert np.isnan(slopes(0, places)).all()
    assert np.isnan(slopes(1, places)).all()
    assert_allclose(
        slopes(2, places), np.tile([0, 1, 1], (300, 1)), 0, np.finfo(dtype).eps ** (1 / 3)
    )


@pytest.mark.exactness
def test_draws_that_are_repaired_in_slabs(key):
    """Beside a jump, the table of quantiles is off. The count is no multiple of a slab."""
    size = 2**19 + 5
    x = jax.jit(
        lambda: from_density(lambda x: log(jnp.where(x > 1, 3.0, 1)), low=0, high=2).sample(
            key, size
        )
    )()
    x, u = np.asarray(x, float), np.asarray(bits.uniform(key, (size,), np.float32).value)
    assert_allclose(np.interp(x, [0, 1, 2], [0, 0.25, 1]), u, 0, 1e-5)


def test_a_quantile_beyond_an_overflow_is_nan():
    wide = from_density(lambda x: t.logpdf(x, 0.5))
    assert_allclose(wide.isf(1e-10), stats.t(0.5).isf(1e-10), 1e-3)
    d = from_density(lambda x: -0.75 * log1p(2 * x.astype(np.float32) ** 2))
    assert np.isnan([d.isf(1e-10), d.ppf(1e-10)]).all()
    assert_allclose(d.isf(1e-5), stats.t(0.5).isf(1e-5), 1e-3)


@pytest.mark.parametrize("low", [pytest.param(5, marks=pytest.mark.exhaustive), -np.inf])
def test_the_error_covers_a_pole_between_floats(low):
    def results(x):
        d = from_density(
            lambda x: jnp.where(x > 5, -0.7 * log(x - 5) - (x - 5) ** 0.3, -np.inf), low=low
        )
        return d.cdf(x), d.error

    x = (5 + np.append(0, np.geomspace(5e-7, 100, 99))).astype(np.float32)
    found, error = jax.jit(results)(x)
    miss = np.abs(found - stats.weibull_min(0.3, 5).cdf(x.astype(float))).max()
    assert np.isnan([miss, error]).all() or miss <= error


def test_a_network_is_traced_at_the_highest_precision():
    def normalizer(w):
        return from_density(lambda x: -((w @ (x * w[0])) ** 2).sum()).log_normalizer

    text = jax.jit(normalizer).lower(jnp.eye(4)).as_text()
    products = [line for line in text.splitlines() if "dot_general" in line]
    assert products
    assert all("HIGHEST" in line for line in products)


def test_memory_grows_in_proportion_to_the_points():
    def slope(points):
        return jax.grad(lambda p: from_density(lambda x: -x * x, points=p).log_normalizer)(points)

    sizes = [
        jax.jit(slope).lower(jnp.linspace(-3, 3, n)).compile().memory_analysis().temp_size_in_bytes
        for n in (1000, 10_000)
    ]
    assert sizes[1] < min(11 * sizes[0], 5e8)
    with pytest.raises(ValueError, match="at most 10,000 places"):
        from_density(jnp.sin, points=np.arange(10_001))


def test_a_thousand_listed_steps():
    heights = np.random.default_rng(0).uniform(0.1, 1, 1000).astype(np.float32)
    d = from_density(
        lambda x: log(jnp.asarray(heights)[x.astype(int)]), low=0, high=1000, points=np.arange(1000)
    )
    assert (
        np.abs(d.cdf(np.arange(1, 1001)) - np.cumsum(heights / heights.sum(dtype=float))).max()
        <= d.error
        < 1e-3
    )


def test_only_float32_is_advised_to_widen():
    assert any("x64" in explain(fault, np.float32) for fault in range(len(FAULTS)))
    assert not any("x64" in explain(fault, np.float64) for fault in range(len(FAULTS)))
