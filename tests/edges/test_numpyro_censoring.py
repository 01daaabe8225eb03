"""Censoring, masks and mixtures in NumPyro lose no probability."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from numpyro.infer.util import initialize_model

import jaxig
from jaxig.numpyro import (
    CensoredInverseGaussian,
    Guess,
    InverseGaussian,
    RacingDiffusion,
    ShiftedWald,
    TruncatedInverseGaussian,
    Wiener,
)
from tests.edges.test_numpyro_classes import LAWS
from tests.support.checks import assert_allclose
from tests.support.tiers import quick_only

pytestmark = pytest.mark.usefixtures("standard_promotion", "roughly")

HALVES = dist.Categorical(np.float32([0.5, 0.5]))


@pytest.mark.parametrize("name", quick_only(LAWS, "InverseGaussian", "CensoredInverseGaussian"))
def test_both_tails_in_logs(name):
    law, x = LAWS[name]([1.0, 2.0]), np.float32([[1], [2]])
    assert_allclose(np.exp(law.log_cdf(x)), law.cdf(x), 1e-5)
    assert_allclose(np.exp(law.log_survival(x)), 1 - law.cdf(x), atol=1e-6)


def test_a_far_tail_is_not_clipped_and_ignores_the_flags():
    for law in (InverseGaussian(1.0, 1.0), CensoredInverseGaussian(1.0, 1.0, left_censored=True)):
        assert_allclose(law.log_survival(30.0), -19.43, 3e-4)
        assert_allclose(law.log_cdf(0.001), jaxig.logcdf(0.001, 1.0, 1.0))


@pytest.mark.parametrize(
    ("x", "fields"),
    [
        ([0, 1], {"interval_end": [0.5, 1]}),
        ([np.nan, 1], {"interval_end": [0.5, 2], "left_censored": [True, False]}),
        pytest.param([0.1, 1], {"interval_end": [0.5, 1], "low": 0.2}, marks=pytest.mark.slow),
        ([0.1, 1], {"right_censored": [True, False], "low": 0.1}),
    ],
)
def test_a_mixture_keeps_every_kind_of_censored_value(x, fields):
    x, means = np.float32(x), np.float32([1, 2])
    each = [jaxig.log_likelihood(x, mu, 1.0, **fields) for mu in means]
    assert np.isfinite(each).all()
    mixture = dist.Mixture(HALVES, [CensoredInverseGaussian(mu, 1.0, **fields) for mu in means])
    assert_allclose(np.exp(mixture.log_prob(x)), np.exp(each).mean(axis=0), 1e-6)


def test_flags_alone_keep_a_support_that_other_families_share():
    late = np.array([True, False])
    parts = [
        CensoredInverseGaussian(1, 1, late),
        dist.RightCensoredDistribution(dist.LogNormal(), late),
    ]
    assert dist.Mixture(HALVES, parts).support is dist.constraints.positive


@pytest.mark.parametrize(
    ("law", "first", "second", "support"),
    [
        (ShiftedWald, (2.0, 1.0, 0.4), (4.0, 0.5, 0.1), dist.constraints.real),
        (TruncatedInverseGaussian, (1, 1, 0.4, 2), (1, 1, 0.1, 1), dist.constraints.positive),
    ],
)
def test_what_the_help_says_of_mixtures(law, first, second, support):
    """If NumPyro comes to look at every part's support, that advice can go."""
    parts, x = [law(*each, validate_args=False) for each in (first, second)], jnp.array(0.25)
    mixture = dist.MixtureGeneral(HALVES, parts, support=support)
    assert_allclose(mixture.log_prob(x), parts[1].log_prob(x) - np.log(2), 1e-6)
    with pytest.warns(UserWarning, match="Out-of-support"):
        assert dist.Mixture(HALVES, parts).log_prob(x) == -np.inf
    with pytest.raises(AssertionError, match="support that does not depend"):
        dist.MixtureSameFamily(HALVES, law(*np.float32([first, second]).T))


def test_a_masked_time_with_a_flag_sets_off_no_warning():
    law, times = ShiftedWald(2.0, 1.0, 0.3, [False, True, True]), np.float32([1, 2, np.nan])
    assert_allclose(law.mask(times == times).log_prob(times), [*law.log_prob(times)[:2], 0])


def test_missing_trials_get_a_remedy_that_works(key):
    trials, seen = np.float32([[1, 1], [np.nan, np.nan]]), np.array([True, False])

    def model():
        numpyro.sample("trial", Wiener(1.0, 2.0).expand([2]), obs=trials, obs_mask=seen)

    with pytest.raises(NotImplementedError, match=r"obs_mask.*\.mask\(observed\)"):
        initialize_model(key, model)
    law = Wiener(1.0, 2.0)
    assert_allclose(law.mask(seen).log_prob(trials), [law.log_prob(trials[0]), 0], 1e-6)


def layouts():
    devices = jax.devices("cpu")
    meshes = (
        jax.make_mesh((2,), ("x",), axis_types=(kind,), devices=devices[:2])
        for kind in (AxisType.Auto, AxisType.Explicit)
    )
    return [
        jax.device_put(0, devices[1]).sharding,
        *(NamedSharding(mesh, P("x")) for mesh in meshes),
    ]


DECISIONS = {
    "Guess": lambda late: Guess(0.0, 3.0, right_censored=late),
    "Wiener": lambda late: Wiener(1.0, 2.0, right_censored=late),
    "RacingDiffusion": lambda late: RacingDiffusion([1.0, 2.0], 2.0, right_censored=late),
}


@pytest.mark.parametrize("late", [False, np.array([False, True, False, False])], ids=["", "late"])
@pytest.mark.parametrize("name", quick_only(DECISIONS, "Guess"))
def test_a_result_lies_where_the_trials_do(name, late):
    law, trials = DECISIONS[name](late), np.float32([[0.5, 1], [2, 0], [1, 0], [1.5, 1]])
    for layout in layouts():
        found = law.log_prob(jax.device_put(trials, layout))
        assert found.sharding.is_equivalent_to(layout, 1)
        assert_allclose(found, law.log_prob(trials), 1e-5)
