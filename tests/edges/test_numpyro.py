import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, TraceMeanField_ELBO
from scipy import stats

import jaxig
from jaxig import first_passage
from jaxig.numpyro import (
    CensoredInverseGaussian,
    GeneralizedInverseGaussian,
    InverseGaussian,
    NormalInverseGaussian,
    PoissonInverseGaussian,
    ShiftedWald,
    TruncatedInverseGaussian,
)
from tests.data import REPAIR_TIMES
from tests.references import wald as reference
from tests.support import checks
from tests.support.checks import assert_allclose

pytestmark = pytest.mark.usefixtures("standard_promotion")

INF = np.inf


def test_constraints_are_checked():
    with pytest.raises(ValueError, match="mu"):
        InverseGaussian(-1.0, 1.0, validate_args=True)
    with pytest.raises(ValueError, match="low and high"):
        TruncatedInverseGaussian(1.0, 1.0, 2.0, 1.0)
    with pytest.raises(ValueError, match="b = 0 needs p > 0"):
        GeneralizedInverseGaussian(-1.0, 1.0, 0.0)
    with pytest.raises(ValueError, match=r"\|beta\| < alpha"):
        NormalInverseGaussian(1.0, -1.0)
    with pytest.raises(ValueError, match="not both true"):
        CensoredInverseGaussian(1.0, 1.0, [True, False], True)


def test_the_registered_kl_divergence():
    p, q = InverseGaussian([1.0, 2.0], 3.0), InverseGaussian(2.0, 1.0)
    expected = jaxig.kl_divergence([1, 2], 3, 2, 1)
    assert_allclose(dist.kl_divergence(p.expand((3, 2)), q), np.tile(expected, (3, 1)))


def test_censoring_survives_the_tails():
    law = CensoredInverseGaussian(1.0, 1.0, [True, False, False], [0, 1, 0])
    one = mp.mpf(1)
    expected = [
        f(x * one, one, one)
        for f, x in [(reference.logsf, 100), (reference.logcdf, 1e-3), (reference.logpdf, 2)]
    ]
    assert_allclose(law.log_prob(jnp.array([100, 1e-3, 2])), np.array(expected, float), 1e-6)
    assert round(float(expected[0]), 1) == -56.2


def test_the_censored_law_is_the_one_likelihood():
    fields = {"right_censored": [True, False], "interval_end": [2.0, 31.0], "low": 1.5}
    law, x = CensoredInverseGaussian(1.0, 1.0, **fields), np.array([2.0, 30.0])
    assert law.batch_shape == (2,)
    assert_allclose(law.log_prob(x), jaxig.log_likelihood(x, 1, 1, **fields), 1e-6)
    with pytest.raises(ValueError, match="below its truncation"):
        CensoredInverseGaussian(1.0, 1.0, [True, False], low=1.5).log_prob([1.0, 30.0])


def test_shifted_wald_with_censoring():
    law = ShiftedWald(-0.5, 1.5, 0.25, [False, False, True, True])
    t, params = np.array([0.1, 2, 0.1, 2]), (-0.5, 1.5, 0.25)
    expected = [-INF, first_passage.logpdf(2, *params), 0, first_passage.logsf(2, *params)]
    assert_allclose(law.log_prob(t), expected, 1e-6)


@pytest.mark.slow
def test_shifted_wald_draws_at_any_drift(key):
    """E[exp(-T)] = exp(B (v - sqrt(v^2 + 2))), with T = inf when the boundary is never reached."""
    drift = np.array([-0.4, 0, 1.5])

    def discounted(drift):
        return jnp.exp(-ShiftedWald(drift, 1.0).rsample(key, (2**16,)))

    values, slopes = jax.jit(lambda v: jax.jvp(discounted, (v,), (jnp.ones(3),)))(drift)
    root = np.sqrt(drift**2 + 2)
    checks.assert_mean(values, np.exp(drift - root))
    checks.assert_mean(slopes, np.exp(drift - root) * (1 - drift / root))
    checks.assert_mean(values[:, 0] == 0, -np.expm1(-0.8))


def posterior(key, model, count):
    mcmc = MCMC(NUTS(model), num_warmup=500, num_samples=count, progress_bar=False)
    mcmc.run(key)
    return mcmc.get_samples()


def standard_error(draws):
    """Of a chain that mixes, since one that does not would excuse any mean."""
    error = draws.std() / np.sqrt(jaxig.gof.effective_sample_size(draws))
    assert error < abs(np.median(draws)) / 20
    return error


@pytest.mark.slow
def test_nuts_reproduces_the_published_posterior_of_the_repair_times(key):
    """The page on probabilistic programs checks the means in every run of CI."""

    def model():
        mu = numpyro.sample("mu", dist.Uniform(0.001, 10))
        lam = numpyro.sample("lam", dist.Uniform(0.01, 5))
        with numpyro.plate("repairs", len(REPAIR_TIMES)):
            numpyro.sample("hours", InverseGaussian(mu, lam), obs=REPAIR_TIMES)

    draws = posterior(key, model, 10_000)
    for name, mean, sd in [("mu", 4.355, 1.313), ("lam", 1.682, 0.350)]:
        # The published figures are Monte Carlo estimates too, taken to be as good as these.
        allowed = checks.LIMIT * np.sqrt(2) * standard_error(draws[name])
        assert_allclose([draws[name].mean(), draws[name].std()], [mean, sd], atol=allowed)


@pytest.mark.slow
def test_nuts_recovers_censored_reaction_times_in_float32(key):
    times = 0.3 + np.random.default_rng(0).wald(1.2 / 2.5, 1.2**2, 1500)
    observed, late = np.minimum(times, 1.0), times > 1.0

    def model():
        drift = numpyro.sample("drift", dist.Normal(0, 3))
        boundary = numpyro.sample("boundary", dist.LogNormal(0, 1))
        shift = numpyro.sample("shift", dist.Uniform(0, observed.min()))
        numpyro.sample("time", ShiftedWald(drift, boundary, shift, late), obs=observed)

    draws = posterior(key, model, 500)
    for name, truth in [("drift", 2.5), ("boundary", 1.2), ("shift", 0.3)]:
        assert draws[name].dtype == np.float32
        assert draws[name].std() < truth / 10
        assert abs(draws[name].mean() - truth) < checks.LIMIT * draws[name].std()


@pytest.mark.slow
def test_nuts_on_a_latent_that_is_truncated_on_one_side(key):
    law = TruncatedInverseGaussian(1.0, 1.0, 2.0, np.array([3.0, INF]))
    draws = posterior(key, lambda: numpyro.sample("x", law), 3000)["x"]
    for column, mean in zip(draws.T, law.mean, strict=True):
        assert abs(column.mean() - mean) < checks.LIMIT * standard_error(column)


@pytest.mark.parametrize("loss", [Trace_ELBO, TraceMeanField_ELBO])
@pytest.mark.slow
def test_svi_finds_an_exact_posterior(key, loss):
    """Surviving for a time t at the hazard x tilts IG(mu, lam) to 1/mu^2 + 2t/lam."""

    def model():
        numpyro.factor("survival", -1.5 * numpyro.sample("x", InverseGaussian(1.0, 1.0)))

    def guide():
        mu, lam = (
            numpyro.param(name, 2.0, constraint=dist.constraints.positive) for name in ("mu", "lam")
        )
        numpyro.sample("x", InverseGaussian(mu, lam))

    optimiser = numpyro.optim.Adam(lambda step: 0.05 / (1 + step / 100))
    fitted = SVI(model, guide, optimiser, loss(num_particles=256)).run(
        key, 3000, progress_bar=False
    )
    # The last thousand steps see 256,000 draws, which pin each parameter to about 0.3%.
    assert_allclose([fitted.params["mu"], fitted.params["lam"]], [0.5, 1], checks.LIMIT * 0.003)


@pytest.mark.slow
def test_predictive(key):
    def model():
        mu = numpyro.sample("mu", dist.Gamma(20, 10))
        with numpyro.plate("units", 3):
            numpyro.sample("life", InverseGaussian(mu, 5.0))
            numpyro.sample("claims", PoissonInverseGaussian(mu, 5.0))

    draws = Predictive(model, num_samples=2**13)(key)
    assert draws["life"].shape == draws["claims"].shape == (2**13, 3)
    checks.assert_uniform(checks.wald_cdf(draws["life"], draws["mu"][:, None], 5))
    checks.assert_mean(draws["claims"], stats.gamma(20, scale=0.1).mean())


# From three free numbers.
BESSEL_LAWS = {
    "gig": lambda free: GeneralizedInverseGaussian(free[0], *jnp.exp(free[1:])),
    "nig": lambda free: NormalInverseGaussian(
        jnp.exp(free[0]), jnp.exp(free[0]) * jnp.tanh(free[1]), scale=jnp.exp(free[2])
    ),
}
FREE = np.float32([0.7, -0.5, 0.4])


@pytest.mark.parametrize("name", BESSEL_LAWS)
@pytest.mark.slow
def test_nuts_learns_a_law_with_a_bessel_function(key, name):
    law = BESSEL_LAWS[name]

    def model(x):
        numpyro.sample("x", law(numpyro.sample("free", dist.Normal(0, 1).expand([3]))), obs=x)

    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=300, progress_bar=False)
    mcmc.run(key, x := law(FREE).sample(key, (1000,)))
    draws = mcmc.get_samples()["free"]
    assert np.all(np.abs(draws.mean(axis=0) - FREE) < checks.LIMIT * draws.std(axis=0))
    # The Fisher information at the posterior's centre gives about its width.
    scores_at = jax.jit(jax.jacfwd(lambda free: law(free).log_prob(x)))
    scores = np.asarray(scores_at(np.median(draws, axis=0)), float)
    width = np.sqrt(np.diag(np.linalg.inv(np.eye(3) + scores.T @ scores)))
    ratio = stats.iqr(np.asarray(draws), axis=0, scale="normal") / width
    assert np.all((ratio > 1 / 2) & (ratio < 2))


@pytest.mark.parametrize("name", BESSEL_LAWS)
@pytest.mark.slow
def test_as_a_guide_it_finds_a_posterior_of_its_own_kind(key, name):
    law = BESSEL_LAWS[name]

    def model():
        numpyro.sample("x", law(FREE))

    def guide():
        numpyro.sample("x", law(numpyro.param("free", -FREE)))

    optimiser = numpyro.optim.Adam(lambda step: 0.1 / (1 + step / 100))
    svi = SVI(model, guide, optimiser, Trace_ELBO(num_particles=128))
    losses = svi.run(key, 1500, progress_bar=False).losses  # estimates of the KL divergence
    assert losses[0] > 0.3 and abs(losses[-200:].mean()) < 0.003
