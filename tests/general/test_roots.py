"""Multiple roots and sufficient conditional Monte Carlo, on other laws."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxig import methods
from tests.support import checks
from tests.support.checks import assert_allclose

SIZE = 2**16


@pytest.mark.slow
def test_a_vector_map_with_one_root_or_three(key, dtype):
    """Z = (x^3 - 3x, y exp(x)) for x uniform and y normal. The cubic folds in the middle."""

    def transform(v):
        return jnp.array([v[0] ** 3 - 3 * v[0], v[1] * jnp.exp(v[0])])

    def draw(key):
        first, second = jax.random.split(key)
        return transform(
            [jax.random.uniform(first, minval=-2.5, maxval=2.5), jax.random.normal(second)]
        )

    def roots(z):
        folded = 2 * jnp.cos((jnp.arccos(z[0] / 2) + 2 * jnp.pi * jnp.arange(3.0)) / 3)
        single = 2 * jnp.sign(z[0]) * jnp.cosh(jnp.arccosh(jnp.abs(z[0]) / 2) / 3)
        x = jnp.where(jnp.abs(z[0]) < 2, folded, jnp.array([single, jnp.nan, jnp.nan]))
        return jnp.stack([x, z[1] * jnp.exp(-x)], axis=1)

    def log_density(v):
        return -(v[1] ** 2) / 2

    x, y = jax.jit(
        lambda: methods.multiple_roots(key, draw, roots, transform, log_density, SIZE)
    )().T
    checks.assert_uniform((x + 2.5) / 5)
    checks.assert_uniform(stats.norm.cdf(y))


@pytest.mark.slow
def test_a_scalar_map_and_a_draw_with_no_root(key):
    def sample(draw):
        def roots(z):
            return jnp.sqrt(z) * jnp.array([-1.0, 1.0])

        return methods.multiple_roots(
            key, draw, roots, jnp.square, lambda x: -((x - 1) ** 2) / 2, SIZE
        )

    checks.assert_uniform(
        stats.norm(1).cdf(jax.jit(lambda: sample(lambda key: (jax.random.normal(key) + 1) ** 2))())
    )
    assert np.isnan(jax.jit(lambda: sample(lambda key: -1.0))()).all()


def weighted_mean_is(values, log_weights, expected):
    weights = np.exp(np.asarray(log_weights, float) - np.max(log_weights))
    checks.assert_mean(weights * (np.asarray(values) - expected), 0)


@pytest.mark.slow
def test_normal_data_given_mean_and_variance_by_newton(key, dtype):
    """Given both, standardised data are uniform on a sphere, with known fourth moments."""
    n = 6
    model = methods.Model(
        noise=lambda key: jax.random.normal(key, (n,)),
        transform=lambda z, theta: theta[0] + jnp.exp(theta[1]) * z,
        statistic=lambda x: (x.mean(), x.var()),
        log_prior=lambda theta: -((theta - 0.5) ** 2).sum() / 8,
    )
    x, log_weights = jax.jit(
        lambda: methods.sufficient_conditional(key, model, [1.0, 4.0], SIZE, start=[0, 0])
    )()
    assert_allclose([x.mean(axis=1), x.var(axis=1) / 4], 1, 100 * np.finfo(dtype).eps)
    weighted_mean_is((((x - 1) / 2) ** 4).mean(axis=1), log_weights, 3 * (n - 1) / (n + 1))


@pytest.mark.slow
def test_truncated_exponential_data_where_the_weights_matter(key, x64):
    """Two values on (0, 1) with sum 0.6 are uniform on (0, 0.6). Unweighted draws are not."""
    model = methods.Model(
        noise=lambda key: jax.random.uniform(key, (2,)),
        transform=lambda u, theta: jnp.log1p(u * jnp.expm1(theta)) / theta,
        statistic=jnp.sum,
        log_prior=lambda theta: -((theta + 2) ** 2) / 2,
    )
    x, log_weights = jax.jit(
        lambda: methods.sufficient_conditional(key, model, 0.6, SIZE, start=-1)
    )()
    squares = (x[:, 0] - 0.3) ** 2
    weighted_mean_is(squares, log_weights, 0.03)
    with pytest.raises(AssertionError):
        checks.assert_mean(squares, 0.03)


def test_roots_or_a_start_must_be_given(key):
    with pytest.raises(ValueError, match="exactly one of roots and start"):
        methods.sufficient_conditional(key, None, 1.0)
