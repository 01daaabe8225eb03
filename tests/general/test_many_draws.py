"""Many draws take shortcuts: a table, a guide or cheap passes. They must change no result."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm
from numpy.testing import assert_array_equal
from scipy import stats

from jaxig import methods, quantiles
from jaxig._base.random import bits
from jaxig._general.methods.user_cdf import MANY
from jaxig._general.solvers.guide_table import count_below
from tests.support import checks
from tests.support.tiers import quick_only


def ramp(x, low, high, xp=jnp):
    return xp.clip((x - low) / (high - low), 0, 1)


def mixture(first, second, weight):
    """The cdf and the survival function, in either library."""

    def side(name):
        def function(x, one, xp=jnp):
            part = getattr(norm if xp is jnp else stats.norm, name)
            return weight * one * part(x, *first) + (1 - weight * one) * part(x, *second)

        return function

    return side("cdf"), side("sf")


STEPS = (0, 1), (6, 7), (6.5, 9), (8, 9)

# Each takes a parameter that is 1, as a scalar or once for each draw.
HARD = {
    "two modes": (*mixture((-2, 1), (3, 0.5), 0.3), {}),
    "distant modes": (*mixture((0, 1), (20, 1), 0.3), {}),
    "uneven weights": (*mixture((-1e4, 30), (1e-3, 1e-4), 2**-10), {}),
    "gap and kinks": (
        lambda x, one, xp=jnp: one * sum(ramp(x, *ends, xp) for ends in STEPS) / 4,
        None,
        {"low": 0, "high": 9},
    ),
    "pole and heavy tail": (
        lambda x, one, xp=jnp: one / (1 + x**-0.5),
        lambda x, one, xp=jnp: one / (1 + x**0.5),
        {"low": 0},
    ),
}


def assert_roots(x, u, cdf, sf, dtype):
    """Within a few floats of x, the exact cdf passes within a few roundings of the uniform."""
    eps, x = np.finfo(dtype).eps, np.asarray(x, float)
    nearby = x - 4 * eps * abs(x), x + 4 * eps * abs(x)
    upper = np.asarray(u.is_upper) & (sf is not None)
    level = np.where(upper, u.tail, u.below_one).astype(float)
    left, right = (
        np.where(upper, level - (sf or cdf)(v, 1, np), cdf(v, 1, np) - level) for v in nearby
    )
    assert np.all((left <= 24 * eps * level) & (right >= -24 * eps * level))


@pytest.mark.parametrize("each", [False, True], ids=["one distribution", "one for each draw"])
@pytest.mark.parametrize("name", quick_only(HARD, "gap and kinks"))
@pytest.mark.exactness
def test_many_roots_are_roots(key, name, each, dtype):
    cdf, sf, bounds = HARD[name]

    def draw(one):
        sides = {"sf": lambda x: sf(x, one)} if sf else {}
        return methods.numerical_inversion(key, lambda x: cdf(x, one), 4 * MANY, **sides, **bounds)

    x = jax.jit(draw)(jnp.ones(4 * MANY if each else ()))
    assert_roots(x, bits.uniform(key, x.shape, dtype), cdf, sf, dtype)
    if name == "gap and kinks":
        assert not np.any((x > 1) & (x < 6))


@pytest.mark.parametrize("size", [MANY - 1, MANY])
@pytest.mark.parametrize("each", [False, True], ids=["one distribution", "one for each draw"])
@pytest.mark.slow
def test_quantiles_beside_a_gap_and_beyond_any_table(size, each):
    def cdf(x, one):
        return one * (norm.cdf(x) + 3 * ramp(x, 50, 51)) / 4

    beside = 0.25 + np.array([2, 8, 32, 1000]) * 2.0**-25
    p = np.resize(np.r_[1e-30, 1e-15, beside], size).astype(np.float32)
    x = jax.jit(lambda p, one: methods.invert_cdf(lambda x: cdf(x, one), p))(
        p, jnp.ones(size if each else ())
    )
    p = p.astype(float)
    expected = np.where(p > 0.25, 50 + (p - 0.25) / 0.75, stats.norm.ppf(np.minimum(4 * p, 0.5)))
    checks.assert_allclose(x, expected, 4e-7)


@pytest.mark.slow
def test_many_roots_of_a_formula_that_is_nan_far_from_them(key):
    def draw(mean):
        return methods.numerical_inversion(key, lambda x: norm.cdf(jnp.log(x), mean, 0.3), MANY)

    checks.assert_uniform(stats.lognorm(0.3).cdf(jax.jit(draw)(jnp.zeros(MANY))))


@pytest.mark.slow
def test_many_draws_have_the_implicit_gradient(key):
    def draw(scale):
        return methods.numerical_inversion(key, lambda x: norm.cdf(x / scale), (2, MANY))

    x, pull_back = jax.vjp(jax.jit(draw), 3.0)
    checks.assert_allclose(pull_back(x)[0], np.sum(np.square(x, dtype=float)) / 3, 1e-4)


def test_only_many_draws_on_a_cpu_build_a_table(key):
    def gathers(size, platform):
        traced = jax.jit(lambda key: methods.numerical_inversion(key, norm.cdf, size)).trace(key)
        return "stablehlo.gather" in traced.lower(lowering_platforms=(platform,)).as_text()

    assert gathers(MANY, "cpu")
    assert not (gathers(MANY - 1, "cpu") or gathers(MANY, "cuda") or gathers(MANY, "tpu"))


@pytest.mark.parametrize(
    ("entries", "levels"), [(48, 1000), (49, 2**16 - 1), (49, 2**16), (9000, 72_000)]
)
def test_a_guide_counts_as_a_search_does(entries, levels):
    rng = np.random.default_rng(entries)
    crowded = rng.choice([-1, 1], entries) * rng.random(entries) ** 8
    ordered = np.sort(rng.choice(np.r_[crowded, 0], entries)).astype(np.float32)  # with ties
    beside = [np.nextafter(ordered[abs(ordered) > 1e-30], np.float32(end)) for end in (-2, 2)]
    level = rng.choice(np.r_[ordered, *beside, rng.uniform(-1, 1, entries)], levels)
    level = level.astype(np.float32)
    found = jax.jit(count_below)(ordered, level, 0.7)
    assert_array_equal(found, np.searchsorted(ordered, level))


@pytest.mark.parametrize("upper", [False, True])
def test_a_long_uneven_list_of_weights(key, upper):
    weights = np.r_[0, 0, 2**20, np.resize([1, 0, 0, 3], 2000), 2**18, 1, 0]  # whose sums are exact
    total = np.cumsum(weights)
    u = np.r_[0, 1, (np.arange(0, total[-1], 19) + 0.5) / total[-1]]
    found = quantiles.discrete(1 - u if upper else u, weights, upper=upper)
    assert_array_equal(found, np.searchsorted(total, np.maximum(u * total[-1], 0.5)))


COUNTS = {
    "geometric": (lambda k: 0.8 ** (k + 4), {"first": -3}),
    "mostly beyond the table": (lambda k: 1e4 / (k + 1e4 + 1), {}),
    "NaN from 9 on": (lambda k: jnp.where(k < 9, 0.8 ** (k + 1), jnp.nan), {}),
    "beyond its dtype": (lambda k: 50 / (k + 151), {"first": -100, "dtype": "int8"}),
}


@pytest.mark.parametrize("with_sf", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "name", [n if n == "NaN from 9 on" else pytest.param(n, marks=pytest.mark.slow) for n in COUNTS]
)
def test_tabulated_counts_are_those_of_a_search(key, name, with_sf):
    function, options = COUNTS[name]

    def draw(one):
        def sf(k):
            return one * function(k.astype(float))

        given = sf if with_sf else None
        return methods.discrete_inversion(
            key, lambda k: 1 - sf(k), (2, 2 * MANY), sf=given, **options
        )

    assert_array_equal(jax.jit(draw)(1.0), jax.jit(draw)(jnp.ones((2, 1))))
