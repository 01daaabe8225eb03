"""`FromDensity` as a prior, a likelihood and a guide."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import pytest
from numpyro import distributions as dist
from numpyro.distributions import constraints
from numpyro.infer import MCMC, NUTS, SVI, Trace_ELBO
from scipy import stats

from jaxig.numpyro import FromDensity
from tests.support import checks
from tests.support.checks import assert_allclose

pytestmark = pytest.mark.usefixtures("standard_promotion")


def gamma(x, shape, rate):
    return (shape - 1) * jnp.log(x) - rate * x


def normal(x, loc, scale):
    return -(((x - loc) / scale) ** 2) / 2


@pytest.mark.slow
def test_a_batch_passes_through_jit_and_matches_scipy(key):
    shape, rate = np.array([[0.7], [3]], np.float32), np.array([1, 2, 5], np.float32)
    law, truth = FromDensity(gamma, shape, rate, low=0), stats.gamma(shape, scale=1 / rate)
    assert (law.batch_shape, law.has_rsample) == ((2, 3), True)

    @jax.jit
    def results(law):
        x = law.sample(key, (5000,))
        return x, law.log_prob(x), law.cdf(0.5), law.icdf(0.9), law.expand((4, 2, 3)).sample(key)

    x, log_prob, cdf, icdf, expanded = results(law)
    levels = truth.cdf(x).reshape(5000, 6)
    checks.assert_uniform(levels.ravel())
    assert np.abs(np.corrcoef(levels.T) - np.eye(6)).max() < 0.06
    assert_allclose(log_prob, truth.logpdf(x), 1e-5, 1e-5)
    assert_allclose([cdf, icdf], [truth.cdf(0.5), truth.ppf(0.9)], 1e-5)
    assert len(np.unique(expanded)) == 24


@pytest.mark.parametrize(
    ("low", "high"),
    [(-np.inf, np.inf), (1, np.inf), (-np.inf, 2), (1, 2), (1, np.array([2, np.inf]))],
)
def test_the_support_and_its_map_hold_under_jit(low, high):
    law = FromDensity(normal, 0.0, 1.0, low=low, high=high)
    z = jnp.array([[-12.0], [12.0]])
    ends = jax.jit(lambda law: dist.biject_to(law.support)(z))(law)
    assert law.support(ends).all()
    assert_allclose(
        np.sort(np.clip(ends, -9, 9), axis=0),
        np.clip(np.broadcast_arrays(low, high), -9, 9).reshape(2, -1),
        0,
        1e-4,
    )


def test_a_traced_bound_may_be_infinite():
    def onto(low, high):
        return dist.biject_to(FromDensity(normal, 0.0, 1.0, low=low, high=high).support)(0.0)

    assert [jax.jit(onto)(-np.inf, high) for high in (np.inf, 2.0)] == [0, 1]


@pytest.mark.slow
def test_a_fixed_prior_is_integrated_before_the_program_runs():
    def log_prob(x):
        return FromDensity(lambda x, rate: -rate * x, np.float32([1, 2]), low=0).log_prob(x)

    program = jax.jit(lambda x: jax.jvp(log_prob, [x], [1.0])).lower(0.5)
    assert "while" not in program.as_text()
    assert_allclose(program.compile()(0.5), [[-0.5, np.log(2) - 1], [-1, -2]], 1e-5)


def test_mistakes_get_a_message():
    assert FromDensity(normal, 0.0, 1.0).support is constraints.real
    with pytest.raises(ValueError, match="finite for the whole batch or for none"):
        FromDensity(normal, 0.0, 1.0, low=np.array([0, -np.inf]))
    with pytest.raises(ValueError, match="low < high"):
        FromDensity(normal, 0.0, 1.0, low=1, high=0)
    with pytest.raises(TypeError, match="log_density must be a function"):
        FromDensity(1.0)


@pytest.mark.slow
def test_nuts_with_it_as_the_prior_and_the_likelihood(key):
    """The likelihood's normaliser holds all that the data say for a high rate."""
    y = np.random.default_rng(0).exponential(0.5, 20).astype(np.float32)

    def model():
        rate = numpyro.sample("rate", FromDensity(gamma, 2.0, 1.0, low=0))
        with numpyro.plate("data", len(y)):
            numpyro.sample("y", FromDensity(lambda x, rate: -rate * x, rate, low=0), obs=y)

    mcmc = MCMC(NUTS(model), num_warmup=200, num_samples=900, progress_bar=False)
    mcmc.run(key)
    checks.assert_uniform(
        stats.gamma(22, scale=1 / (1 + y.sum())).cdf(mcmc.get_samples()["rate"][::6])
    )


@pytest.mark.slow
def test_as_a_guide_its_draws_carry_the_gradient(key):
    def model():
        numpyro.sample("x", dist.Normal(3.0, 0.5))

    def guide():
        loc, log_scale = numpyro.param("loc", 0.0), numpyro.param("log_scale", 0.0)
        numpyro.sample("x", FromDensity(normal, loc, jnp.exp(log_scale)))

    optimiser = numpyro.optim.Adam(lambda step: 0.1 / (1 + step / 50))
    svi = SVI(model, guide, optimiser, Trace_ELBO())
    params = jax.jit(lambda key: svi.run(key, 2000, progress_bar=False).params)(key)
    assert_allclose([params["loc"], np.exp(params["log_scale"])], [3, 0.5], 0, 0.08)
