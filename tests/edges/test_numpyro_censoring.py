"""Censoring, masks and mixtures in NumPyro lose no probability."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P
from numpyro.infer import MCMC, NUTS
from numpyro.infer.util import initialize_model

import jaxig
from jaxig.numpyro import (
    CensoredInverseGaussian,
    FromDensity,
    Guess,
    InverseGaussian,
    RacingDiffusion,
    ShiftedWald,
    TruncatedInverseGaussian,
    Wiener,
)
from tests.support.checks import assert_allclose
from tests.support.numpyro_laws import LAWS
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
    assert dist.Mixture(HALVES, parts).support is dist.constraints.nonnegative
    both = dist.Mixture(HALVES, [CensoredInverseGaussian(mu, 1.0, late) for mu in (1.0, 2.0)])
    assert both.log_prob(jnp.array([0.0, 1.0]))[0] == 0


REACHING_FURTHER = {
    "shifted": lambda low: [ShiftedWald(2.0, 1.0, 0.4), ShiftedWald(4.0, 0.5, low)],
    "truncated": lambda low: [
        TruncatedInverseGaussian(1, 1, *ends) for ends in [(0.4, 2), (low, 3)]
    ],
    "after NumPyro's own, wrapped": lambda low: [
        dist.Uniform(0.4, 2),
        TruncatedInverseGaussian(1, 1, low, np.inf).mask(True),
    ],
}


@pytest.mark.filterwarnings("ignore:Out-of-support")  # from the first part, of which it is true
@pytest.mark.parametrize("name", REACHING_FURTHER)
def test_a_mixture_keeps_what_only_a_later_part_can_reach(name):
    def mixture(low):
        return dist.Mixture(HALVES, REACHING_FURTHER[name](low))

    x = jnp.array(0.25)
    expected = REACHING_FURTHER[name](0.1)[1].log_prob(x) - np.log(2)
    assert_allclose(mixture(0.1).log_prob(x), expected, 1e-5)
    assert_allclose(jax.jit(lambda low: mixture(low).log_prob(x))(0.1), expected, 1e-5)
    assert_allclose(dist.biject_to(mixture(0.1).support)(jnp.array(-30.0)), 0.1, 1e-5)


def shifted(shift):
    return ShiftedWald(2.0, 1.0, np.full(2, shift, np.float32))


def in_a_mixture(*parts):
    return dist.Mixture(HALVES, list(parts))


WRAPPED = {  # two parts, and a value that only the second can reach
    "to_event": lambda: ([shifted(0.5).to_event(1), shifted(0.1).to_event(1)], [0.3, 0.4]),
    "two kinds in to_event": lambda: (
        [shifted(0.5).to_event(1), dist.Normal(jnp.zeros(2)).to_event(1)],
        [-0.3, 0.4],
    ),
    "expand and mask": lambda: (
        [shifted(shift).expand((3, 2)).mask(True).to_event(2) for shift in (0.5, 0.1)],
        [[0.3, 0.4]] * 3,
    ),
    "nested": lambda: ([in_a_mixture(shifted(0.5), shifted(s)) for s in (0.6, 0.1)], [0.3, 0.4]),
    "an upper bound": lambda: ([FromDensity(lambda x: -x * x, high=high) for high in (0, 2)], 1.0),
}


@pytest.mark.filterwarnings("ignore:Out-of-support")  # from the first part, of which it is true
@pytest.mark.parametrize("name", quick_only(WRAPPED, "to_event", "two kinds in to_event"))
def test_a_mixture_loses_no_value_in_either_order(name):
    parts, x = WRAPPED[name]()
    x = jnp.array(x)
    expected = parts[1].log_prob(x) - np.log(2)
    assert np.isfinite(expected).all()
    for order in (parts, parts[::-1]):
        assert_allclose(in_a_mixture(*order).log_prob(x), expected, 1e-5)


@pytest.mark.slow
def test_a_choice_that_one_part_lacks_is_nan_in_either_order():
    parts = [Guess(0.0, 3.0), RacingDiffusion([1.0, 2.0, 3.0], 1.0)]
    for order in (parts, parts[::-1]):
        assert np.isnan(jax.jit(in_a_mixture(*order).log_prob)(jnp.array([0.5, 2])))


def test_supports_that_span_no_range_are_refused():
    parts = dist.Bernoulli(jnp.full(2, 0.5)).to_event(1), shifted(0.1).to_event(1)
    with pytest.raises(ValueError, match=r"not all ranges.*support="):
        in_a_mixture(*parts).log_prob(jnp.ones(2))


def test_a_value_outside_the_truncation_of_a_censored_part_is_refused_unless_masked():
    parts = [CensoredInverseGaussian(1, 1, low=low, validate_args=False) for low in (0.4, 0.1)]
    with pytest.raises(ValueError, match="cannot lie below its truncation"):
        dist.Mixture(HALVES, parts).log_prob(np.float32(0.25))
    x = jnp.array(0.25)
    assert np.isnan(dist.Mixture(HALVES, parts).log_prob(x))
    masked = dist.MixtureGeneral(HALVES, parts, support=dist.constraints.positive)
    assert_allclose(masked.log_prob(x), parts[1].log_prob(x) - np.log(2), 1e-6)


def test_other_mixtures_are_as_numpyro_makes_them():
    first, shifted = dist.Uniform(0.4, 2), REACHING_FURTHER["shifted"](0.1)
    assert dist.Mixture(HALVES, [first, dist.Uniform(0, 1)]).support.lower_bound == 0.4
    real = dist.constraints.real
    assert dist.MixtureGeneral(HALVES, shifted, support=real).support is real
    with pytest.raises(AssertionError, match="support that does not depend"):
        dist.MixtureSameFamily(HALVES, ShiftedWald(2.0, 1.0, np.float32([0.4, 0.1])))


@pytest.mark.slow
def test_nuts_finds_the_shift_of_a_first_part_and_all_of_a_latent_mixture(key):
    def mixture(shift):
        return dist.Mixture(HALVES, [ShiftedWald(2.0, 1.0, shift), ShiftedWald(4.0, 0.5, 0.1)])

    def model(times):
        numpyro.sample("times", mixture(numpyro.sample("shift", dist.Uniform(0, 1))), obs=times)
        numpyro.sample("next", mixture(0.4))

    mcmc = MCMC(NUTS(model), num_warmup=300, num_samples=2000, progress_bar=False)
    mcmc.run(key, mixture(0.4).sample(jax.random.key(1), (500,)))
    shift, latent = (np.asarray(mcmc.get_samples()[name]) for name in ("shift", "next"))
    assert abs(shift.mean() - 0.4) < 5 * shift.std() < 0.15
    # Five standard errors, if one state in twenty counts.
    assert abs((latent < 0.4).mean() - mixture(0.4).cdf(jnp.array(0.4))) < 0.25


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
