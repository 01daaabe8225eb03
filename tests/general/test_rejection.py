"""The general rejection sampler and Markov chain, on laws other than the inverse Gaussian."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from jaxig import methods
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.tiers import quick_only

SIZE = 2**16 + 7  # not a multiple of the word that top-ups use


def uniform(key, shape, *_):
    return jax.random.uniform(key, shape)


def log_power(x, k):
    """The power law k x^(k - 1), under a flat envelope. It accepts 1 / k."""
    return (k - 1) * jnp.log(x)


def power(key, k, shape=None, **options):
    return methods.rejection(key, uniform, log_power, shape, [k], **options)


@pytest.mark.slow
def test_shared_parameters_under_vmap(key):
    k = np.float32([2, 10])
    x, rate, dominated = jax.jit(jax.vmap(functools.partial(power, shape=SIZE)))(
        jax.random.split(key), k
    )
    checks.assert_uniform(np.asarray(x) ** k[:, None])
    assert np.all(np.abs(rate - 1 / k) < checks.LIMIT * np.sqrt(0.25 / (2 * SIZE)))
    assert dominated.all()


@pytest.mark.parametrize("rows", quick_only([3, 2**14], 3))
def test_a_hopeless_or_undefined_element_keeps_to_itself_and_a_false_bound_does_not(key, rows):
    run = jax.jit(lambda k: power(key, k, (rows, 4), max_rounds=50))
    x, _, dominated = run(jnp.array([3, 1e30, np.nan, 5]))
    assert dominated
    assert np.isnan(x[:, 1:3]).all()
    assert not np.isnan(x[:, [0, 3]]).any()
    if rows > 3:
        checks.assert_uniform(np.asarray(x)[:, [0, 3]] ** [3, 5])
    x, _, dominated = run(jnp.array([3, 2, 0.01, 5]))
    assert not dominated and np.isnan(x).all()


def test_an_envelope_that_fails_on_a_sliver_is_reported(key):
    def log_ratio(x):
        return jnp.log(1.002 * x)

    x, _, dominated = jax.jit(lambda: methods.rejection(key, uniform, log_ratio, SIZE))()
    assert not dominated
    assert np.isnan(x).all()


@pytest.mark.slow
def test_squeezes_change_no_draw_and_spare_the_exact_ratio(key):
    """Half-normal draws from an exponential proposal."""
    evaluations = []

    def log_ratio(x):
        jax.debug.callback(lambda x: evaluations.append(x.size), x)
        return -((x - 1) ** 2) / 2

    def run(**squeezes):
        return jax.jit(
            lambda: methods.rejection(key, jax.random.exponential, log_ratio, SIZE, **squeezes)
        )().samples

    plain = np.asarray(run())
    checks.assert_uniform(stats.halfnorm.cdf(plain))
    without, evaluations[:] = sum(evaluations), []
    squeezed = run(
        lower_squeeze=lambda x: -0.52 * (x - 1) ** 2, upper_squeeze=lambda x: -0.48 * (x - 1) ** 2
    )
    assert_array_equal(squeezed, plain)
    if jax.default_backend() == "cpu":
        assert sum(evaluations) < without / 2


@pytest.mark.slow
def test_vector_draws(key):
    def square(key, shape):
        return jax.random.uniform(key, (*shape, 2), minval=-1)

    def in_disc(x):
        return jnp.where((x**2).sum(axis=-1) < 1, 0, -jnp.inf)

    x = jax.jit(lambda: methods.rejection(key, square, in_disc, SIZE))().samples
    checks.assert_uniform((x**2).sum(axis=-1))


def test_gradients_are_refused_or_implicit(key):
    def draw(k):
        return power(key, k, SIZE).samples

    with pytest.raises(TypeError, match="implicit_gradient"):
        jax.jit(jax.jacfwd(draw))(3.0)
    slopes = jax.jit(jax.jacfwd(lambda k: methods.implicit_gradient(draw, jnp.power, k)))(3.0)
    checks.assert_mean(slopes, 1 / 16)  # the mean is k / (k + 1)


def test_a_proposal_of_the_wrong_shape_is_named(key):
    with pytest.raises(ValueError, match="propose must give one result per candidate"):
        methods.rejection(key, lambda key, shape: jnp.ones(3), jnp.log, 5)


def normal_chain(key, num_samples, **options):
    def log_weight(x):
        return (jnp.log1p(x**2) - x**2 / 2).sum(axis=-1)

    def propose(key, shape):
        return jax.random.cauchy(key, (*shape, 2))

    return methods.independent_metropolis_hastings(key, propose, log_weight, num_samples, **options)


def test_many_chains_of_vectors_reach_the_target(key):
    samples, rate = jax.jit(
        lambda: normal_chain(
            key, 2, num_chains=2**14, burn_in=40, initial=jnp.full((2**14, 2), 9.0)
        )
    )()
    assert samples.shape == (2**14, 2, 2)
    assert rate.shape == (2**14,)
    checks.assert_uniform(stats.norm.cdf(samples[:, -1]))


@pytest.mark.slow
def test_burn_in_and_thinning_pick_from_the_same_path(key):
    """70,000 steps span several blocks."""
    whole = jax.jit(lambda: normal_chain(key, 70_000))()
    part = jax.jit(lambda: normal_chain(key, 23_000, burn_in=1000, thin=3))()
    assert_array_equal(part.samples, whole.samples[:, 1002::3])
    moves = np.any(np.diff(whole.samples[0, 999:], axis=0) != 0, axis=-1)
    assert_allclose(part.acceptance_rate, moves.mean(), 1e-6)


@pytest.mark.slow
def test_a_chain_outside_the_support_is_nan(key):
    def run(key):
        return methods.independent_metropolis_hastings(
            key, uniform, lambda x: jnp.where(x < 0.1, 0, -jnp.inf), 200, initial=[0.5]
        )

    x = np.asarray(jax.jit(jax.vmap(run))(jax.random.split(key, 50)).samples)[:, 0]
    assert np.isnan(x[:, 0]).any()
    assert np.all(x[:, -1] < 0.1)
    assert not np.any(x >= 0.1)
