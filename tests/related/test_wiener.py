"""The two-boundary diffusion model."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxig import wiener
from jaxig._base.random import bits
from jaxig._related.wiener import sampler
from tests.references import decisions as exact
from tests.references import wald as reference
from tests.support import checks, points
from tests.support.tiers import quick_only
from tests.support.units import assert_gradient, worst_units

SIZE, DRAWS = 80, 2**16
LAWS = {  # drift, boundary, start and shift
    "plain": (1.0, 2.0, 0.5, 0.3),
    "no drift": (0.0, 1.0, 0.3, 0.0),
    "beside the upper": (-2.0, 3.0, 0.999, 0.0),
    "against a strong drift": (60.0, 1.0, 0.01, 0.0),
    "tiny": (-1e10, 1e-10, 0.6, 0.0),
}


def with_spread(function, *fixed):
    """As a function of the time, the drift, the boundary, the start and perhaps the spread."""
    return lambda t, v, a, w, s=None: function(t, *fixed, v, a, w, drift_sd=s)


CASES = {
    "lower": (with_spread(wiener.logpdf, 0), functools.partial(exact.wiener_logpdf, upper=False)),
    "upper": (with_spread(wiener.logpdf, 1), functools.partial(exact.wiener_logpdf, upper=True)),
    "logsf": (with_spread(wiener.logsf), exact.wiener_logsf),
}
MOMENTS = {"upper_probability": exact.upper_probability, "mean": exact.wiener_mean}


@pytest.mark.exactness
@pytest.mark.parametrize("spread", quick_only([False, True], False))
@pytest.mark.parametrize("name", CASES)
def test_within_64_units(name, spread, dtype):
    function, truth = CASES[name]
    columns = points.wiener(dtype, SIZE)[: 4 + spread]
    if spread and name == "logsf":  # whose reference is slow
        columns = [column[:24] for column in columns]
    assert worst_units(function(*columns), truth, columns, dtype) <= 64


@pytest.mark.parametrize("name", MOMENTS)
def test_moments_within_64_units(name, dtype):
    columns = points.wiener(dtype, SIZE)[1:4]
    computed = getattr(wiener, name)(*columns)
    assert worst_units(computed, MOMENTS[name], columns, dtype) <= 64


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize("name", ["upper", "logsf"])
@pytest.mark.slow
def test_gradients_at_zero_drift_beside_a_boundary_and_at_extreme_times(name, spread, dtype):
    laws = [(0, 1, 0.5, 0), (0, 2, 1e-5, 1), (3, 1, 1 - 2**-17, 0.5), (-8, 1.5, 0.3, 2)]
    rows = [(t, *law[: 3 + spread]) for t in (1e-4, 0.2, 1, 300) for law in laws]
    assert_gradient(*CASES[name], rows, dtype)


@pytest.mark.parametrize("name", MOMENTS)
@pytest.mark.slow
def test_gradients_of_the_moments_through_zero_drift(name):
    rows = [(v, 2, w) for v in (-30, -0.3, 0, 1e-5, 0.2, 4) for w in (1e-4, 0.5, 0.9)]
    assert_gradient(getattr(wiener, name), MOMENTS[name], rows, np.float32)


@pytest.mark.slow
def test_a_time_before_the_shift_spoils_no_gradient():
    def each(t, law):
        return wiener.logpdf(t, 1, *law[:4], drift_sd=law[4])

    t, law = np.float32([-np.inf, 0.1, 0.25, np.inf]), np.float32([1, 2, 0.5, 0.25, 1])
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(each, 1), (0, None)))(t, law)
    assert_array_equal(values, -np.inf)
    assert_array_equal(gradients, 0)


@pytest.mark.exactness
@pytest.mark.parametrize("spread", quick_only([None, 1.5], None))
@pytest.mark.parametrize("name", LAWS)
def test_draws_follow_the_likelihood(key, name, spread, dtype):
    law = dict(zip(["drift", "boundary", "start", "shift"], LAWS[name], strict=True))
    law["drift_sd"] = spread and spread / law["boundary"]
    draws = wiener.sample(key, **law, shape=DRAWS)
    likelihoods = (functools.partial(f, **law) for f in (wiener.logpdf, wiener.logsf))
    checks.assert_decisions(draws, *likelihoods, count=2)
    if not spread:
        *motion, shift = map(reference.exact, LAWS[name])
        checks.assert_mean(draws.time, float(shift + exact.wiener_mean(*motion)))
        checks.assert_mean(draws.choice, float(exact.upper_probability(*motion)))


@pytest.mark.slow
def test_at_least_half_are_accepted(key):
    drift, start = np.float32([0, 1e-3, -1, 5, 1e4, -1e4]), np.float32([1e-5, 0.3, 0.5, 0.99])
    index = bits.flat_index((DRAWS // 4, 4, 6))
    noise = bits.Noise(bits.key_words(key), jnp.int32(0), jnp.int32(0), index, jnp.float32)
    trial = jax.jit(functools.partial(sampler.trial, noise))
    rate = np.isfinite(trial(drift[None, None], start[None, :, None])).mean(axis=0)
    assert rate.min() > 0.5 - checks.LIMIT * np.sqrt(0.25 / len(index))


@pytest.mark.slow
def test_times_have_unbiased_gradients(key):
    laws = np.float32([[0, 1, 0.5, 0.1], [1.5, 2, 0.3, 0], [-4, 1, 0.9, 0]]).T
    each = jnp.broadcast_to(laws[:, None], (4, DRAWS, 3))
    found = jax.jit(jax.grad(lambda law: wiener.sample(key, *law, time_gradient=True).time.sum()))(
        each
    )
    expected = jax.jit(jax.grad(lambda law: wiener.mean(*law).sum()))(laws)
    checks.assert_mean(
        np.swapaxes(found, 0, 1), expected, 1e-6, scale=0.1
    )  # the times are near that


def test_a_bad_element_has_no_choice(key):
    time, choice = wiener.sample(key, 1.0, 1.0, jnp.array([0.5, 1.0]))
    assert_array_equal([np.isnan(time), choice == -1], [[False, True]] * 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"choice": [1, -1]}, "choice must be 0 or 1, got -1 at index 1"),
        ({"choice": 2}, "choice must be 0 or 1"),
        ({"start": 1.0}, "start must be strictly between 0 and 1"),
        ({"drift_sd": -1.0}, "drift_sd must be finite and not negative"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        wiener.logpdf(**{"time": 1.0, "choice": 1, "drift": 1.0, "boundary": 1.0} | change)
