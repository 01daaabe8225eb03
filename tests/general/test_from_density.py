"""A distribution from its log-density: accuracy, an honest error, and loud failure."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.numpy import exp, log, log1p, where
from jax.scipy.special import i0
from numpy import inf
from scipy import special, stats

from jaxig import methods
from jaxig._base.random import bits
from jaxig._general.methods.density.diagnosis import explain
from tests.support import checks
from tests.support.checks import assert_allclose

POSITIVE, LINE, UNIT = (0, inf), (-inf, inf), (0, 1)

# The log-density, the bounds, and the distribution in SciPy.
RESOLVED = {
    "normal": (lambda x: -x * x / 2, LINE, stats.norm()),
    "normal at 1e-6": (lambda x: -((x * 1e6) ** 2) / 2, LINE, stats.norm(0, 1e-6)),
    "normal at 1e6": (lambda x: -((x / 1e6 - 3) ** 2) / 2, LINE, stats.norm(3e6, 1e6)),
    "Cauchy": (lambda x: -log1p(x * x), LINE, stats.t(1)),  # SciPy 1.13's cauchy cancels
    "Student": (lambda x: -2 * log1p(x * x / 3), LINE, stats.t(3)),
    "Levy": (lambda x: -1.5 * log(x) - 0.5 / x, POSITIVE, stats.levy()),
    "Levy, to the left": (lambda x: -1.5 * log(-x) + 0.5 / x, (-inf, 0), stats.levy_l()),
    "Pareto": (lambda x: -1.5 * log(x), (1, inf), stats.pareto(0.5)),
    "gamma with a pole": (lambda x: -0.5 * log(x) - x, POSITIVE, stats.gamma(0.5)),
    "gamma, NaN below 0": (lambda x: -0.5 * log(x) - x, LINE, stats.gamma(0.5)),
    "Weibull at 1e6": (
        lambda x: -0.5 * log(x) - (x / 1e6) ** 0.5,
        POSITIVE,
        stats.weibull_min(0.5, scale=1e6),
    ),
    "a pole inside": (lambda x: -0.75 * log(abs(x)) - abs(x), LINE, stats.dgamma(0.25)),
    "Laplace": (lambda x: -abs(x - 0.75), LINE, stats.laplace(0.75)),
    "a cusp": (lambda x: -(abs(x - 1) ** 0.5), LINE, stats.gennorm(0.5, 1)),
    "exponential by -inf": (lambda x: where(x > 2.5, -x, -inf), LINE, stats.expon(2.5)),
    "uniform": (lambda x: 0 * x, (1, 3), stats.uniform(1, 2)),
    "uniform by -inf": (lambda x: where((x > 3) & (x < 4), 0 * x, -inf), LINE, stats.uniform(3)),
    "trapezoid": (
        lambda x: log(jnp.clip(jnp.minimum(x / 0.3, (1 - x) / 0.4), 0, 1)),
        LINE,
        stats.trapezoid(0.3, 0.6),
    ),
    "steps with a gap": (
        lambda x: log(jnp.array([1.0, 4, 0, 2])[x.astype(int)]),
        (0, 4),
        stats.rv_histogram(([1, 4, 0, 2], np.arange(5.0)), density=False),
    ),
    "beta": (lambda x: log(x) + 2 * log1p(-x), UNIT, stats.beta(2, 3)),
    "semicircle": (lambda x: log((1 - x) * (1 + x)) / 2, (-1, 1), stats.semicircular()),
    "truncated normal": (lambda x: -x * x / 2, (3, 5), stats.truncnorm(3, 5)),
    "lognormal": (lambda x: -log(x) - log(x) ** 2 / 50, POSITIVE, stats.lognorm(5)),
    "Gumbel": (lambda x: -x - exp(-x), LINE, stats.gumbel_r()),
    "logistic, NaN far out": (lambda x: log(exp(x) / (1 + exp(x)) ** 2), LINE, stats.logistic()),
    "Rice, inf far out": (lambda x: log(x * i0(2 * x)) - x * x / 2, POSITIVE, stats.rice(2)),
    "inverse Gaussian": (
        lambda x: -1.5 * log(x) - (x - 1) ** 2 / x / 200,
        POSITIVE,
        stats.invgauss(100, scale=0.01),
    ),
}
# Floats are too far apart for these, or the log-density is too large: in float32, and in both.
ROUNDED_IN_SINGLE = {
    "normal far from 0": (lambda x: -2 * (x - 1000) ** 2, LINE, stats.norm(1000, 0.5)),
    "-inf but for a sliver": (
        lambda x: log(jnp.maximum(1 - abs(x - 100.5) * 2, 0)),
        LINE,
        stats.triang(0.5, 100),
    ),
    "Cauchy far from 0": (lambda x: -log1p(((x + 50) * 8) ** 2), LINE, stats.cauchy(-50, 1 / 8)),
    "gamma(100)": (lambda x: 99 * log(x) - x, POSITIVE, stats.gamma(100)),
    "gamma(1/8)": (lambda x: -0.875 * log(x) - x, POSITIVE, stats.gamma(0.125)),
}
ROUNDED = {
    "arcsine": (lambda x: -log(x * (1 - x)) / 2, UNIT, stats.arcsine()),
    "a pole at 1": (lambda x: -log(abs(x - 1)) / 2 - abs(x - 1), LINE, stats.dgamma(0.5, 1)),
}
CASES = RESOLVED | ROUNDED_IN_SINGLE | ROUNDED
LEVELS = np.r_[np.geomspace(1e-9, 0.01, 200), np.linspace(0.01, 0.5, 1000)]
MANY = 2**16


def one_of(functions, number):
    """So that one program serves them all."""
    return lambda x: lax.switch(number, list(functions), x)


@jax.jit
def everything(key, number, low, high, x, p):
    log_density = one_of([case[0] for case in CASES.values()], number)
    d = methods.from_density(log_density, low=low, high=high)
    draws = d.sample(key, MANY), d.sample(key, MANY - 1)  # from a table, and not
    return d.error, d.cdf(x), d.sf(x), d.logpdf(x), d.ppf(p), d.isf(p), *draws


def run(key, name, dtype, p=LEVELS):
    _, bounds, truth = CASES[name]
    x = np.r_[truth.ppf(LEVELS), truth.isf(LEVELS)].astype(dtype)
    found = everything(key, list(CASES).index(name), *map(dtype, bounds), x, p.astype(dtype))
    return truth, x.astype(float), *(np.asarray(value, float) for value in found)


@pytest.mark.slow
@pytest.mark.exactness
def test_the_error_is_honest_and_small(key, dtype):
    u = bits.uniform(key, (MANY,), dtype)
    u = np.where(u.is_upper, 1 - np.asarray(u.tail, float), u.tail)
    rounded = ROUNDED | (ROUNDED_IN_SINGLE if dtype == np.float32 else {})
    goal, p = {np.float32: 1e-5, np.float64: 1e-10}[dtype], LEVELS.astype(dtype)
    for name in CASES:
        truth, x, error, cdf, sf, logpdf, ppf, isf, *draws = run(key, name, dtype)
        misses = [cdf - truth.cdf(x), sf - truth.sf(x), truth.cdf(ppf) - p, truth.sf(isf) - p]
        misses += [truth.cdf(drawn) - u[: drawn.size] for drawn in draws]
        distance = np.abs(np.concatenate(misses)).max()
        assert distance <= error <= (100 * distance if name in rounded else goal), name
        central = np.tile((LEVELS > 0.05) & (LEVELS < 0.45), 2)
        if "step" not in name:  # whose quantiles fall on the jumps
            assert_allclose(logpdf[central], truth.logpdf(x[central]), 0, 4 * error, err_msg=name)


@pytest.mark.slow
@pytest.mark.exactness
def test_both_tails_reach_the_least_uniform(key, dtype):
    p = np.geomspace(2.0 ** -(8 * dtype().itemsize + 1), 0.5, LEVELS.size).astype(dtype)
    for name in ("normal", "Cauchy", "Student", "Levy", "gamma with a pole", "lognormal", "Gumbel"):
        truth, *_, ppf, isf, _, _ = run(key, name, dtype, p)
        tolerance = 1e-4 if dtype == np.float32 else 1e-10
        assert_allclose([truth.cdf(ppf), truth.sf(isf)], [p, p], tolerance, err_msg=name)


@pytest.mark.slow
@pytest.mark.exactness
def test_a_peak_at_any_place_and_scale_and_a_kink_or_jump_anywhere(key, dtype):
    """A distribution for each draw. The density halves, or else bends, at c."""

    def draw(key, mean, scale, c, jumps):
        def log_density(x):
            z = (x - mean) / scale
            return -z * z / 2 - where(z < c, 0, where(jumps, np.log(2).item(), z - c))

        d = methods.from_density(log_density)
        return d.sample(key), d.error

    rng, size = np.random.default_rng(0), 2000
    scale = np.exp2(rng.integers(-20, 21, size))
    mean = (scale * rng.normal(size=size) * 10 ** rng.uniform(-2, 2, size)).astype(dtype)
    c, jumps = rng.normal(size=size).astype(dtype), rng.random(size) < 0.5
    keys = jax.random.split(key, size)
    x, error = jax.jit(jax.vmap(draw))(keys, mean, scale.astype(dtype), c, jumps)

    def mass(z, c=c.astype(float)):  # noqa: B008
        shift, height = np.where(jumps, 0, 1), np.where(jumps, 0.5, np.exp(c + 0.5))
        beyond = special.ndtr(np.maximum(z, c) + shift) - special.ndtr(c + shift)
        return special.ndtr(np.minimum(z, c)) + height * beyond

    found = mass((np.asarray(x, float) - mean) / scale) / mass(inf)
    u = jax.vmap(lambda key: bits.uniform(key, (), dtype).value)(keys)
    assert np.all(np.abs(found - np.asarray(u)) <= error)
    assert np.all(np.asarray(error)[abs(mean) < 10 * scale] < (1e-5 if x.itemsize == 4 else 1e-10))
    checks.assert_uniform(found)


def test_outside_jit_at_the_ends_and_with_bad_elements(key):
    d = methods.from_density(lambda x: -2 * x, low=1)
    assert_allclose(d.log_normalizer, -2 - np.log(2), 1e-6)
    x = jnp.array([-inf, 0, 1, 1.5, 1e30, inf, np.nan])
    assert_allclose(d.sf(x), [1, 1, 1, np.exp(-1), 0, 0, np.nan], 1e-6, equal_nan=True)
    expected = [-inf, -inf, np.log(2), np.log(2) - 1, -2e30, -inf, np.nan]
    assert_allclose(d.logpdf(x), expected, 1e-5, equal_nan=True)
    p = jnp.array([0, 1e-20, 0.5, 1, 2, -1, np.nan])
    expected = [inf, np.nan, 1 + np.log(2) / 2, 1, np.nan, np.nan, np.nan]
    assert_allclose(d.isf(p), expected, 1e-6, equal_nan=True)
    with pytest.raises(ValueError, match="p must be between 0 and 1"):
        d.ppf(2)


@pytest.mark.slow
def test_points_show_a_narrow_second_peak(x64):
    def log_density(x):
        return jnp.logaddexp(-x * x / 2, -(((x - 700) * 1e3) ** 2) / 2 + np.log(1e3))

    d = methods.from_density(log_density, points=[0, 700.001, 1e5])
    assert_allclose(d.cdf([0, 300, 700]), [0.25, 0.5, 0.75], 0, float(d.error))
    assert d.error < 1e-9


@pytest.mark.slow
def test_a_gibbs_sampler_in_scan_with_a_function_of_a_scalar(key):
    """The mean and the log precision of normal data, under flat priors."""
    data = np.random.default_rng(0).normal(5, 2, 12).astype(np.float32)

    def log_posterior(mean, log_precision):
        return (log_precision - exp(log_precision) * (data - mean) ** 2).sum() / 2

    def sweep(mean, key):
        first, second = jax.random.split(key)
        log_precision = methods.from_density(functools.partial(log_posterior, mean)).sample(first)
        mean = methods.from_density(lambda m: log_posterior(m, log_precision)).sample(second)
        return mean, mean

    _, means = lax.scan(sweep, jnp.float32(0), jax.random.split(key, 6000))
    checks.assert_uniform(stats.t(11, data.mean(), stats.sem(data)).cdf(means[10::3]))


FAILING = {
    "flat": (lambda x: 0 * x, LINE, "no finite integral"),
    "growing": (lambda x: x, POSITIVE, "no finite integral"),
    "tail of 1 / x": (lambda x: -log(x), (1, inf), "no finite integral"),
    "pole of 1 / x": (lambda x: -log(x) - x, POSITIVE, "no finite integral"),
    "pole of 1 / x at 1": (lambda x: -log1p(-x), UNIT, "no finite integral"),
    "pole of 1 / x^2 inside": (lambda x: -2 * log(abs(x - 0.3)), UNIT, "no finite integral"),
    "1 / x until it overflows": (lambda x: -log1p(x * x) / 2, LINE, "overflows|no finite"),
    # Where subnormal numbers are kept the formula holds to the end, and has no finite integral.
    "1 / x until it underflows": (lambda x: -log(x / 1e6) - x, POSITIVE, "overflows|no finite"),
    "growing until it is NaN": (lambda x: x + 0 * exp(x), LINE, "turns NaN"),
    # Both causes are true of this one.
    "growing until it is inf": (lambda x: log(1 + exp(x)), LINE, "no finite integral|overflows"),
    "no mass": (lambda x: 0 * x - inf, LINE, "-inf or NaN wherever"),
    "all NaN": (lambda x: x * np.nan, LINE, "-inf or NaN wherever"),
    "NaN in the mass": (lambda x: where(x < 2, -x * x / 2, np.nan), LINE, "turns NaN"),
    "a million waves": (lambda x: jnp.sin(1e6 * x) - x * x, LINE, "too fast"),
    "narrower than a float": (lambda x: -(((x - 1e9) * 1e9) ** 2), LINE, "floats"),
}


@pytest.mark.slow
@pytest.mark.exactness
def test_failure_gives_nan_and_names_its_cause(key, dtype):
    @jax.jit
    def results(number, low, high):
        d = methods.from_density(
            one_of([c[0] for c in FAILING.values()], number), low=low, high=high
        )
        found = d.error, d.log_normalizer, d.sample(key), d.cdf(0.5), d.ppf(0.0), d.logpdf(0.5)
        return d._prepared.fault, jnp.stack(found)

    for number, (name, (_, bounds, cause)) in enumerate(FAILING.items()):
        fault, found = results(number, *map(dtype, bounds))
        assert np.isnan(found).all(), name
        assert re.search(cause, explain(int(fault), dtype)), name
    assert np.isnan(results(0, dtype(2), dtype(1))[1]).all()


@pytest.mark.slow
def test_failure_outside_jit_gets_a_warning():
    with pytest.warns(UserWarning, match="gives NaN, since the density has no finite integral"):
        assert np.isnan(methods.from_density(lambda x: -log(x), low=1).error)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_density": lambda x: x * jnp.ones(3)}, "one number for a scalar x.*vmap"),
        ({"log_density": jnp.sin, "low": [0, 1]}, "one distribution.*vmap"),
        ({"log_density": jnp.sin, "points": np.ones((2, 2))}, "one distribution.*vmap"),
        ({"log_density": jnp.sin, "low": 1, "high": 1}, "low < high"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        methods.from_density(**options)


@pytest.mark.parametrize("narrow", [jnp.float32, jnp.bfloat16])
@pytest.mark.slow
def test_a_narrower_dtype_than_the_closures(key, x64, standard_promotion, narrow):
    d = methods.from_density(lambda x: -x * x * np.float64(0.5), narrow)
    x, p = d.sample(key, (2, 3)), d.cdf(np.float64(1))
    assert (x.dtype, x.shape, p.dtype, d.log_normalizer.dtype) == (narrow, (2, 3), narrow, narrow)
    assert abs(float(p) - stats.norm.cdf(1)) <= d.error < 100 * float(jnp.finfo(narrow).eps)
