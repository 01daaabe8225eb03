import jax
import numpy as np
import pytest

import jaxig
from tests.support import checks
from tests.support.checks import assert_allclose


@pytest.mark.parametrize("proposal", ["log-logistic", "gamma"])
@pytest.mark.slow
def test_every_state_has_the_target_law(key, proposal, dtype):
    """At the smallest phi nearly every gamma draw underflows."""
    lam = np.array([1e-8, 1e-3, 1, 3, 1e8], dtype)
    chain = jaxig.metropolis_hastings(
        key, 1, lam, 3, num_chains=2**14, burn_in=5, thin=4, proposal=proposal
    )
    assert chain.samples.shape == (2**14, 3, 5)
    assert chain.acceptance_rate.shape == (2**14, 5)
    levels = checks.wald_cdf(chain.samples, 1, lam)
    for column in levels[:, -1].T:
        checks.assert_uniform(column)
    moved = np.mean(levels[:, 0] != levels[:, -1], axis=0)
    assert np.all(moved[2:] > 0.9)


@pytest.mark.slow
def test_bounded_weights_mix_better_than_the_gamma_proposal(key):
    sizes = {}
    for proposal in ("log-logistic", "gamma"):
        samples, rate = jaxig.metropolis_hastings(key, 3, 0.2, 2**17, proposal=proposal)
        assert_allclose(rate, np.mean(np.diff(samples) != 0), atol=1e-4)
        sizes[proposal] = jaxig.gof.effective_sample_size(samples)
    assert sizes["log-logistic"] > max(2**17 / 3, 3 * sizes["gamma"])


@pytest.mark.slow
def test_states_have_unbiased_gradients(key):
    def last_states(mu):
        return jaxig.metropolis_hastings(key, mu, 2.0, 4, num_chains=2**14).samples[:, -1]

    checks.assert_mean(jax.jit(jax.jacfwd(last_states))(1.0), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"proposal": "normal"}, "proposal must be one of 'log-logistic', 'gamma'"),
        ({"thin": 0}, "thin must be at least 1"),
        ({"burn_in": -1}, "burn_in must be at least 0"),
        ({"num_chains": 0}, "num_chains must be at least 1"),
        ({"thin": 2**30}, r"at most 2\*\*30"),
        ({"proposal": "gamma", "mu": np.inf}, "mu must be positive and finite"),
    ],
)
def test_bad_options(key, options, message):
    with pytest.raises(ValueError, match=message):
        jaxig.metropolis_hastings(key, **{"mu": 1, "lam": 1, "num_samples": 10} | options)
