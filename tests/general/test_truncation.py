"""Bounds truncate a user's distribution, and a table serves only draws that share one."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.stats import norm, poisson
from scipy import stats

from jaxig import methods
from jaxig._base.random.bits import Uniform
from jaxig._general.methods.user_cdf import MANY, UserCdf
from jaxig._general.solvers.quantile_table import interpolate
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import quick_only

pytestmark = pytest.mark.usefixtures("standard_promotion")

INF = np.inf
DRAW = {
    "by roots": lambda key, cdf, **ends: methods.numerical_inversion(key, cdf, MANY - 1, **ends),
    "many by roots": lambda key, cdf, **ends: methods.numerical_inversion(key, cdf, MANY, **ends),
    "by a table": lambda key, cdf, **ends: methods.table_inversion(
        key, methods.prepare_inversion(cdf, **ends), MANY
    ),
}


@pytest.mark.parametrize("with_sf", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", quick_only(DRAW, "by roots"))
def test_bounds_truncate_with_gradients(key, name, with_sf):
    def draws(law):
        centre, low, high = law
        sf = {"sf": lambda x: norm.cdf(centre - x)} if with_sf else {}
        return DRAW[name](key, lambda x: norm.cdf(x - centre), low=low, high=high, **sf)

    def mean(law):
        centre, low, high = law
        return stats.truncnorm(low - centre, high - centre, centre).mean()

    run = jax.jit(lambda law: (draws(law), jax.jacfwd(draws)(law)))
    laws = [(0, 1, INF), (0.5, -INF, 0), (0, -6, -5), (1, -1, 2)] + [(0, 6, 6.5)] * with_sf
    for law in np.array(laws):
        x, slopes = run(np.float32(law))
        checks.assert_uniform(stats.truncnorm(*(law[1:] - law[0]), law[0]).cdf(x))
        expected = [(mean(law + step) - mean(law - step)) / 2e-4 for step in 1e-4 * np.eye(3)]
        checks.assert_mean(slopes, expected, 1e-5, scale=1)


@pytest.mark.slow
def test_a_truncated_table_knows_its_error_and_a_quantile_its_gradient():
    table, u = methods.prepare_inversion(norm.cdf, low=1), np.linspace(0, 1, 200_001)[1:-1]
    x = interpolate(table.knots, Uniform(np.float32(np.minimum(u, 1 - u)), u > 0.5))
    distance = np.abs(stats.truncnorm(1, INF).cdf(np.float64(x)) - u).max()
    assert distance <= table.error < 4 * distance
    median = jax.value_and_grad(lambda low: methods.invert_cdf(norm.cdf, 0.5, low=low))(1.0)
    expected = stats.truncnorm(1, INF).median()
    assert_allclose(median, [expected, stats.norm.pdf(1) / 2 / stats.norm.pdf(expected)], 1e-5)


@pytest.mark.parametrize("size", [MANY - 1, pytest.param(MANY, marks=pytest.mark.slow)])
def test_first_truncates_counts(key, size):
    k = methods.discrete_inversion(key, lambda k: poisson.cdf(k, 1.0), size, first=1)
    law = stats.poisson(1)
    checks.assert_discrete_law(k, lambda k: (law.cdf(k) - law.pmf(0)) / law.sf(0))


@pytest.mark.parametrize(
    ("index", "first", "expected"),
    [
        (lambda k: k, 0, [0.1, 0, 0.5, 0.4]),  # which wraps round
        (lambda k: jnp.clip(k, 0, 3), 0, [0.1, 0, 0.5, 0.4]),
        (lambda k: jnp.clip(k, 0, 3), 2, [0, 0, 5 / 9, 4 / 9]),
    ],
)
@pytest.mark.slow
def test_what_a_table_gives_below_its_first_value(key, index, first, expected):
    table, expected = jnp.array([0.1, 0.1, 0.6, 1.0]), np.array(expected)
    counts = np.bincount(
        methods.discrete_inversion(key, lambda k: table[index(k)], 9000, first=first)
    )
    assert not counts[expected == 0].any()
    checks.assert_frequencies(counts[expected > 0], expected[expected > 0])


@pytest.mark.slow
def test_no_count_fails_for_the_rounding_of_its_cdf(key):
    c = jnp.arange(1.0, 50_001)
    k = methods.discrete_inversion(key, lambda k: c[k] / c[-1], 10**6)
    assert k.min() == 0
    checks.assert_discrete_law(k, lambda k: (k + 1) / 50_000)


READING_THE_SHAPE = {
    "arange": lambda x: jnp.arange(x.shape[-1]) % 7,
    "NumPy's": lambda x: np.arange(x.shape[-1]) % 7,
    "a slice": lambda x: (jnp.arange(2 * MANY) % 7)[: x.shape[-1]],
    "the size": lambda x: x.size / MANY,
    "one place": lambda x: jnp.zeros(x.shape[-1]).at[0].set(5),
    "halves": lambda x: jnp.append(jnp.zeros(x.shape[-1] // 2), jnp.ones((x.shape[-1] + 1) // 2)),
}


@pytest.mark.parametrize("name", READING_THE_SHAPE)
def test_a_cdf_that_reads_its_arguments_shape_is_not_shared(name):
    given = UserCdf(lambda x: norm.cdf(x - READING_THE_SHAPE[name](x)), None)
    assert given.batch_shape((MANY,), np.float32) == (MANY,)


def test_the_axes_that_share_a_distribution_are_found():
    for cdf, own in [
        (norm.cdf, (1, 1)),
        (lambda x: jax.scipy.special.gammainc(2.0, x), (1, 1)),
        (lambda x: norm.cdf(x, jnp.arange(5.0)), (1, 5)),
    ]:
        assert UserCdf(cdf, None).batch_shape((9, 5), np.float32) == own
    assert UserCdf(lambda k: jnp.arange(9.0)[k] / 8, None).batch_shape((99,), np.int32) == (1,)


@pytest.mark.slow
def test_many_draws_from_such_a_cdf(key):
    def centres(x):
        return jnp.arange(x.size).reshape(x.shape) % 7

    x = methods.numerical_inversion(key, lambda x: norm.cdf(x - centres(x)), MANY)
    checks.assert_uniform(stats.norm.cdf(x - centres(x)))
    k = methods.discrete_inversion(key, lambda k: jnp.clip((k - centres(k) + 1) / 4, 0, 1), MANY)
    checks.assert_frequencies(np.bincount(k - centres(k)), [0.25] * 4)
