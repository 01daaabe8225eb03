"""The classes inside NumPyro's own tools: mixtures, reparametrisers, validation and pytrees."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.contrib.control_flow import scan
from numpyro.distributions.transforms import biject_to
from numpyro.infer.reparam import LocScaleReparam
from numpyro.infer.util import initialize_model, log_density

from jaxig.numpyro import (
    CensoredInverseGaussian,
    GeneralizedInverseGaussian,
    InverseGaussian,
    NormalInverseGaussian,
    PoissonInverseGaussian,
    RacingDiffusion,
    ShiftedWald,
    TruncatedInverseGaussian,
    Wiener,
)
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit

pytestmark = pytest.mark.usefixtures("standard_promotion", "roughly")

HALVES = np.float32([0.5, 0.5])
# Each has nothing but arrays for parameters, and comes with a value outside its support.
LAWS = {
    "InverseGaussian": (lambda v, **o: InverseGaussian(v, 1 / v, **o), -1.0),
    "Censored": (lambda v, **o: CensoredInverseGaussian(v, 1 / v, **o), -1.0),
    "Truncated": (lambda v, **o: TruncatedInverseGaussian(v, v, v / 20, 9 * v, **o), 0.01),
    "ShiftedWald": (lambda v, **o: ShiftedWald(v, 1 / v, v / 20, **o), 0.01),
    "Generalized": (lambda v, **o: GeneralizedInverseGaussian(v, v, v, **o), -1.0),
    "Normal": (lambda v, **o: NormalInverseGaussian(v, v / 2, v, v, **o), np.inf),
    "Poisson": (lambda v, **o: PoissonInverseGaussian(v, v, **o), 0.5),
    "Wiener": (lambda v, **o: Wiener(v, v, v / 4, v / 20, **o), [0.01, 1]),
    "Racing": (
        lambda v, **o: RacingDiffusion(*(np.ones(2) * v[..., None] / k for k in (1, 1, 20)), **o),
        [0.01, 1],
    ),
}
every_law = pytest.mark.parametrize("name", LAWS)


@pytest.mark.parametrize("centered", [0, 0.5, None])
def test_a_reparametriser_that_would_change_the_law_refuses_it(centered):
    reparam = LocScaleReparam(centered, shape_params=("alpha", "beta"))
    law = NormalInverseGaussian(2, 1, 0, 5)
    for site in (law, law.expand([3]).to_event(1)):
        with pytest.raises(ValueError, match="LocScaleReparam only supports"):
            reparam("x", site, None)


def test_the_decentred_form_in_the_help_is_the_same_law():
    alpha, beta, loc, scale = 2.0, 1.0, 0.3, 5.0
    z = NormalInverseGaussian(alpha * scale, beta * scale)
    law = NormalInverseGaussian(alpha, beta, loc, scale)
    assert_allclose([loc + scale * z.mean, scale**2 * z.variance], [law.mean, law.variance], 1e-6)
    assert dist.Mixture(dist.Categorical(HALVES), [law, dist.Normal()]).support == law.support


DECISIONS = {
    "Wiener": lambda shift, late: Wiener(1.0, 2.0, 0.5, shift, late),
    "Racing": lambda shift, late: RacingDiffusion([1, 2], 2, jnp.asarray(shift)[..., None], late),
}


@pytest.mark.parametrize("name", DECISIONS)
@pytest.mark.slow
def test_decisions_in_both_kinds_of_mixture(key, name):
    """The first trial comes before the first part's shift, and the others are censored."""
    trials, late = np.float32([[0.3, 1], [2, np.nan], [2, -1]]), np.array([False, True, True])
    law, shifts = DECISIONS[name], np.float32([0.4, 0.1])

    def log_probs(trials):
        parts = [law(shift, late) for shift in shifts]
        general = dist.Mixture(dist.Categorical(HALVES), parts)
        same = dist.MixtureSameFamily(dist.Categorical(HALVES), law(shifts, late[:, None]))
        assert jax.eval_shape(same.sample, key).shape == (3, 2)
        each = same.component_distribution.log_prob(trials[:, None])
        return general.log_prob(trials), same.log_prob(trials), each

    *mixed, each = rough_jit(log_probs)(trials)
    assert np.isfinite(mixed).all()
    assert_allclose(np.exp(mixed), [np.exp(each).mean(axis=1)] * 2, 1e-5)


@pytest.mark.parametrize("validate", [None, False])
def test_shifted_laws_in_a_mixture_that_is_given_its_support(validate):
    t, late = np.float32([0.3, 0.3]), [False, True]
    parts = [ShiftedWald(2.0, 1.0, shift, late, validate_args=validate) for shift in (0.4, 0.1)]
    mixture = dist.MixtureGeneral(
        dist.Categorical(HALVES), parts, support=dist.constraints.positive
    )
    assert_allclose(
        np.exp(mixture.log_prob(t)), (np.exp(parts[1].log_prob(t)) + np.r_[0, 1]) / 2, 1e-6
    )


@every_law
def test_an_option_that_is_not_set_is_no_leaf(name):
    law = LAWS[name][0](np.float32([1, 2, 3]))
    values = np.ones((3, *law.event_shape), np.float32)
    assert jax.eval_shape(jax.vmap(type(law).log_prob), law, values).shape == (3,)
    assert not getattr(jax.tree.map(jnp.asarray, law), "right_censored", False)


@every_law
def test_numpyros_scan_gives_no_warning(name):
    def model():
        def step(_, v):
            law = LAWS[name][0](v)
            return None, numpyro.sample("x", law, obs=jnp.ones(law.event_shape))

        scan(step, None, jnp.arange(1.0, 4))

    assert jax.eval_shape(lambda: log_density(model, (), {}, {})[0]).shape == ()


@every_law
def test_a_value_outside_the_support_warns_under_jit_too(name):
    law, value = LAWS[name]
    with pytest.warns(UserWarning, match="Out-of-support"):
        jax.eval_shape(lambda: law(np.float32(1), validate_args=True).log_prob(np.float32(value)))
    checked = law(np.float32(1), validate_args=True)
    jax.eval_shape(lambda: checked.log_prob(np.ones(checked.event_shape)))


@pytest.mark.parametrize("name", DECISIONS)
@pytest.mark.slow
def test_a_time_before_a_fixed_shift_names_its_site(key, name):
    def model():
        numpyro.sample("unused", dist.Normal())
        numpyro.sample("trial", DECISIONS[name](0.4, False), obs=np.float32([0.3, 1]))

    with pytest.warns(UserWarning, match="Site trial"), pytest.raises(RuntimeError):
        initialize_model(key, model)


def test_the_support_of_a_decision_prints_its_name():
    assert repr(Wiener(1.0, 1.0).support) == "TimeAndChoice(count=2)"
    assert (
        repr(RacingDiffusion([1, 2, 3], 1).support) == "TimeAndChoice(count=3, may_never_end=True)"
    )


def test_shapes_are_inferred():
    assert CensoredInverseGaussian.infer_shapes((), (), low=(3,)) == ((3,), ())
    assert TruncatedInverseGaussian.infer_shapes((2, 1), (), (3,), ()) == ((2, 3), ())
    assert Wiener.infer_shapes((3,), (), drift_sd=None) == ((3,), (2,))
    assert RacingDiffusion.infer_shapes((5, 3), (), right_censored=(4, 1)) == ((4, 5), (2,))


def test_an_open_interval_keeps_its_map_through_a_pytree():
    law = TruncatedInverseGaussian(1.0, 1.0, 2.0, np.float32([3, np.inf]))

    def onto(law):
        return biject_to(dist.RightCensoredDistribution(law, False).support)(jnp.zeros(2))

    found = jax.jit(onto)(law)
    assert_allclose(found, [2.5, 3])
    assert_allclose(onto(jax.tree.map(jnp.asarray, law)), found)
