"""The NumPyro classes whose value is a time with a choice."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from numpyro.infer import MCMC, NUTS, Predictive

from jaxig import race, wiener
from jaxig.numpyro import Guess, RacingDiffusion, Wiener
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.numpyro_laws import WITH_A_CHOICE
from tests.support.rough import rough_jit
from tests.support.tiers import only_these

pytestmark = pytest.mark.usefixtures("standard_promotion")

PLAIN = {"Wiener": (wiener, (1.0, 1.5, 0.4, 0.2)), "RacingDiffusion": (race, ([1, 2], 1.5, 0.2))}
TRIALS = np.float32([[0.5, 1], [0.9, 0], [0.1, 1]])

every_law = pytest.mark.parametrize("name", WITH_A_CHOICE)


@every_law
def test_shapes(key, name):
    law = WITH_A_CHOICE[name]([1.0, 2.0, 3.0], right_censored=[[False], [True]])
    assert (law.batch_shape, law.event_shape, law.has_rsample) == ((2, 3), (2,), False)
    assert jax.eval_shape(lambda: law.expand((4, 2, 3)).sample(key, (5,))).shape == (5, 4, 2, 3, 2)
    assert jax.eval_shape(law.log_prob, TRIALS[:, None, None]).shape == (3, 2, 3)
    built_inside = jax.vmap(WITH_A_CHOICE[name])(jnp.ones(3))
    assert jax.eval_shape(lambda: built_inside.sample(key, (5,))).shape == (5, 3, 2)
    assert jax.eval_shape(jax.vmap(type(law).log_prob), built_inside, TRIALS).shape == (3,)
    assert law.support == pickle.loads(pickle.dumps(law)).support
    trials = np.array([[1, 1], [1, -1], [1, 0.5]])
    assert_array_equal(WITH_A_CHOICE[name](1.0).support(trials), [True, False, False])
    assert law.support(trials).all()  # since a censored trial may hold any choice


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.slow
def test_a_censored_trial_gives_its_survival_whatever_its_choice(name):
    (module, params), late = PLAIN[name], np.array([False, True, True])
    expected = [module.logpdf(0.5, 1, *params), module.logsf(0.9, *params), 0]
    trials = pd.DataFrame({"time": TRIALS[:, 0], "choice": [1, np.nan, -1]})

    def log_prob(late, trials):
        return WITH_A_CHOICE[name](1.5, right_censored=late).log_prob(trials)

    assert_allclose(log_prob(late, trials), expected, 1e-5)
    traced = rough_jit(log_prob)
    assert_allclose(traced(np.int32(late), trials.to_numpy()), expected, 1e-5)
    assert_array_equal(np.isnan(traced(np.int32([0, 2, 0]), trials.to_numpy())), [0, 1, 1])


@every_law
@pytest.mark.parametrize("late", [False, [True, False]])
def test_data_coded_minus_one_and_one_get_a_message(name, late):
    data = jnp.array([[0.5, 1], [0.6, -1]])
    with pytest.raises(ValueError, match="0 or 1, got -1"):
        jax.eval_shape(lambda a: WITH_A_CHOICE[name](a, right_censored=late).log_prob(data), 1.0)


def test_other_mistakes_are_named():
    with pytest.raises(ValueError, match=r"last axis of 2.*\(3,\)"):
        Wiener(1.0, 1.0).log_prob([0.5, 0.6, 0.7])
    with pytest.raises(ValueError, match="one or more accumulators"):
        RacingDiffusion(1.0, 1.0)
    with pytest.raises(ValueError, match="invalid drift_sd"):
        Wiener(1.0, 1.0, drift_sd=-1.0)
    with pytest.raises(ValueError, match="reaches neither 0 nor 1"):
        Wiener(1.0, 1.0, 0.2, start_range=0.4)
    with pytest.raises(ValueError, match="low < high"):
        Guess(1.0, 1.0)
    with pytest.raises(ValueError, match="start_range < boundary"):
        RacingDiffusion([1.0, 2.0], 1.0, start_range=2.0)


@pytest.mark.parametrize("name", only_these(PLAIN, [], set(PLAIN) - {"Wiener"}))
def test_nuts_recovers_what_predictive_simulates_with_lapses_and_a_deadline(name, roughly):
    """The notebook on reaction times runs such a model with `Wiener`."""

    def model(data=None, late=False):
        boundary = numpyro.sample("boundary", dist.Uniform(1, 3))
        with numpyro.plate("trials", 300):
            parts = [WITH_A_CHOICE[name](boundary, right_censored=late), Guess(0.0, 2.0, 2, late)]
            law = dist.Mixture(dist.Categorical(jnp.array([0.9, 0.1])), parts)
            numpyro.sample("trial", law, obs=data)

    keys = jax.random.split(jax.random.key(0))
    data = np.array(Predictive(model, {"boundary": jnp.array([2.0])})(keys[0])["trial"][0])
    late = data[:, 0] > 1.1
    assert 0.1 < late.mean() < 0.5 and data[:, 0].min() < 0.2  # before the shift
    data[late] = 1.1, -1
    mcmc = MCMC(NUTS(model), num_warmup=200, num_samples=300, progress_bar=False)
    mcmc.run(keys[1], data, late)
    draws = mcmc.get_samples()["boundary"]
    assert abs(draws.mean() - 2) < checks.LIMIT * draws.std() < 0.5


@pytest.mark.slow
def test_the_mean_of_a_wiener_law(key):
    for spreads in ({}, {"drift_sd": 1.0, "start_range": 0.4, "shift_range": 0.2}):
        law = Wiener([0.0, 1.0], 2.0, 0.3, 0.1, **spreads)
        checks.assert_mean(law.sample(key, (2**14,)), np.asarray(law.mean))


def test_a_guess(key):
    law = jax.tree.map(jnp.asarray, Guess(0.5, 2.5, 3))
    draws = np.asarray(law.sample(key, (2**14,)))
    checks.assert_uniform((draws[:, 0] - 0.5) / 2)
    checks.assert_frequencies(np.bincount(draws[:, 1].astype(int)), [1 / 3] * 3)
    checks.assert_mean(draws, np.asarray(law.mean))
    trials = np.float32([[0.4, 0], [1, 2], [3, 1]])
    assert_allclose(np.exp(law.log_prob(trials)), [0, 1 / 6, 0], 1e-6)
    assert_allclose(np.exp(Guess(0.5, 2.5, 3, True).log_prob(trials)), [1, 0.75, 0], 1e-6)
