"""Races of first passage times."""

import functools

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate

from jaxig import first_passage, race
from jaxig.numpyro import RacingDiffusion
from tests.references.decisions import varying_pdf, varying_tails
from tests.references.wald import log_tail
from tests.support import checks
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import first_in_ci, quick_only
from tests.support.units import assert_gradient, worst_units

SIZE = 2**16
LAWS = {
    "unequal": ([1.0, 2, -0.5], [1.0, 1.5, 0.3], [0.2, 0.1, 0.3]),
    "may never end": ([-1.0, -0.2, -3], [0.5, 1, 0.1], [0.0, 0, 0]),
    "no drift": ([0.0, 0, 0], [1e-3, 2e-3, 1e-3], [0.0, 0, 0]),
    "nearly certain": ([100.0, 101, 99], [50.0, 50, 50], [0.0, 0, 0]),
}


def exact_logsf(t, *law):
    """The drifts of two accumulators, then their boundaries, then any start ranges."""
    law = *law, 0, 0
    return sum(log_tail(varying_tails(t, *law[i:6:2]), upper=True) for i in range(2))


def exact_logpdf(t, *law):
    """Of a win by the second."""
    law = *law, 0, 0
    return mp.log(varying_pdf(t, *law[1:6:2])) + log_tail(varying_tails(t, *law[:6:2]), upper=True)


def of_two(name, t, *law):
    drift, boundary, *start_range = (jnp.stack(law[i : i + 2], -1) for i in range(0, len(law), 2))
    options = {"start_range": start_range[0]} if start_range else {}
    return getattr(race, name)(t, *[1] * (name == "logpdf"), drift, boundary, **options)


@pytest.mark.exactness
@pytest.mark.parametrize("varying", quick_only([False, True], False))
@pytest.mark.parametrize(("name", "exact"), [("logpdf", exact_logpdf), ("logsf", exact_logsf)])
def test_within_64_units(name, exact, varying, dtype):
    rng, pairs = np.random.default_rng(0), (2, 40)
    boundary = 10 ** rng.uniform(-1, 1, pairs)
    drift = rng.choice([-1, 0, 1, 1], pairs) * 10 ** rng.uniform(-3, 1.5, pairs)
    widths = boundary * rng.random(pairs) ** 5
    columns = dtype([10 ** rng.uniform(-4, 4, 40), *drift, *boundary, *widths[: 2 * varying]])
    assert worst_units(of_two(name, *columns), exact, columns, dtype) <= 64


@pytest.mark.slow
def test_gradients_at_zero_drift_and_at_extreme_times():
    rows = [(t, v, 0, 1, 2) for t in (1e-3, 0.5, 1e4) for v in (-1, 0, 3)]
    assert_gradient(functools.partial(of_two, "logpdf"), exact_logpdf, rows, np.float32)


@pytest.mark.exactness
@pytest.mark.parametrize("varying", quick_only([False, True], False))
@pytest.mark.parametrize("name", LAWS)
def test_draws_follow_the_likelihood(key, name, varying):
    law = dict(zip(["drift", "boundary", "shift"], LAWS[name], strict=True))
    law["start_range"] = np.multiply(law["boundary"], [0.9, 0, 0.1]) if varying else None
    likelihoods = (functools.partial(f, **law) for f in (race.logpdf, race.logsf))
    checks.assert_decisions(race.sample(key, **law, shape=SIZE), *likelihoods, count=3)


def test_equal_accumulators_win_equally_often_behind_a_long_shift(key):
    """The times themselves round to a few values."""
    choice = race.sample(key, [2.0] * 3, [1.0] * 3, [1e7] * 3, SIZE).choice
    checks.assert_frequencies(np.bincount(choice), [1 / 3] * 3)


@pytest.mark.slow
def test_times_have_the_exact_mean_and_unbiased_derivatives(key):
    """The mean is the integral of the survival. Here the first drift and shift move together."""

    def exact_mean(v):
        def survival(t):
            first = 1 - checks.wald_cdf(t - v / 10, 1 / v, 1) if t > v / 10 else 1
            return first * (1 - checks.wald_cdf(t, 0.75, 2.25))

        return integrate.quad(survival, 0, 30, points=[v / 10, 1], epsabs=1e-12, epsrel=1e-12)[0]

    def times(v):
        drift, shift = jnp.stack([v, 2.0]), jnp.stack([v / 10, 0.0])
        return race.sample(key, drift, [1, 1.5], shift, 4 * SIZE, time_gradient=True).time

    low, middle, high = map(exact_mean, [1.49, 1.5, 1.51])
    both = jax.jit(lambda v: (times(v), jax.jacfwd(times)(v), jax.jacfwd(jax.jacfwd(times))(v)))
    expected = [middle, (high - low) / 0.02, (high - 2 * middle + low) / 1e-4]
    checks.assert_mean(np.transpose(both(1.5)), expected)


@pytest.mark.slow
def test_a_time_before_a_shift_spoils_no_gradient():
    def total(shift, t):
        each = race.logpdf(t, 0, [1.0, 2.0], 1.0, shift)
        return jnp.where(each > -np.inf, each, 0).sum(), each

    gradient = jax.jit(jax.grad(total, has_aux=True))
    found, each = gradient(np.float32([0.25, 0.75]), np.float32([0.1, 0.25, 0.5]))
    assert_allclose(each, [-np.inf, -np.inf, first_passage.logpdf(0.25, 1, 1)], 1e-6)
    assert_allclose(found, [-1.5, 0], 1e-6)  # 1.5 / t - 1 / (2 t^2) + 1 / 2


def test_a_bad_accumulator_spoils_its_own_trial_alone(key):
    time, choice = race.sample(key, jnp.array([[1.0, 2], [1, np.nan]]), 1.0)
    assert_array_equal([np.isnan(time), choice == -1], [[False, True]] * 2)


@pytest.mark.parametrize(
    ("choice", "drift", "message"),
    [
        (-1, [1, 2], "a choice is 0 or 1, got -1"),
        ([0, 3], [1, 2, 3], "whole number from 0 to 2, got 3 and 1.0 at index 1"),
        (0.5, [1, 2], "got 0.5"),
        (0, 1.0, "must list one or more accumulators"),
        ([0, 1], np.ones((3, 2)), "apart from the last axis of drift"),
    ],
)
def test_bad_input_names_its_cause(choice, drift, message):
    with pytest.raises(ValueError, match=message):
        race.logpdf(1.0, choice, drift, 1.0)


@pytest.mark.parametrize("start_range", first_in_ci([0.4, None]))
def test_a_runner_that_never_starts_changes_nothing(key, start_range):
    t, shift = np.float32([0.5, 2, np.inf]), np.float32([0.1, 0.2, np.inf])

    def likelihoods(drift, shift):
        law = {"drift": drift, "boundary": 1.0, "shift": shift, "start_range": start_range}
        return race.logpdf(t[:2], 1, **law).sum() + race.logsf(t, **law).sum()

    drift, both = np.float32([-0.5, -1, 3]), rough_jit(jax.value_and_grad(likelihoods, (0, 1)))
    (value, slopes), (expected, two_slopes) = both(drift, shift), both(drift[:2], shift[:2])
    assert_allclose(value, expected, 1e-6)
    assert_allclose(slopes, np.pad(two_slopes, [(0, 0), (0, 1)]), 1e-5)

    law = {"drift": [1, 2, 9], "boundary": 1, "shift": shift, "start_range": start_range}
    draws = race.sample(key, **law, shape=SIZE)
    checks.assert_decisions(
        draws, *(functools.partial(f, **law) for f in (race.logpdf, race.logsf)), 3
    )
    assert draws.choice.max() == 1


@pytest.mark.slow
def test_draws_with_runners_that_never_start(standard_promotion, key):
    def times(shift):
        time, choice = race.sample(key, [1.0, 2.0], 1.0, shift, time_gradient=True)
        return time[0], (time, choice)

    slopes, (time, choice) = rough_jit(jax.grad(times, has_aux=True))(
        np.float32([[np.inf, 0.2], [np.inf, np.inf]])
    )
    assert time[0] > 0.2 and time[1] == np.inf and choice.tolist() == [1, -1]
    assert_allclose(slopes, [[0, 1], [0, 0]], 1e-6)
    assert RacingDiffusion([1, 2], 1, [np.inf, 0.2], validate_args=True).log_prob([1, 1]) > -9
