"""Gradients at arguments that a network could give: far outside the range of full accuracy."""

import functools
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxig
from jaxig import gig, methods, nig, truncated, wiener
from jaxig._base.arrays.precision import x64_mode
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from tests.support.catalogue import (
    DIFFERENTIABLE,
    EVERYTHING,
    GENERAL,
    ONCE_DIFFERENTIABLE,
)
from tests.support.checks import assert_allclose
from tests.support.rough import rough_jit
from tests.support.tiers import only_these
from tests.support.wild import WILD, arguments

pytestmark = pytest.mark.usefixtures("standard_promotion")

REACH = {np.float32: 80, np.float64: 700}
# The exceptions that docs/accuracy.md lists, which are held to a quarter of that.
WITH_RARE_NANS = re.compile(
    r"race.logpdf|wiener.(logsf|sample|log.* with)|gig.(var|sample|ppf|isf)"
    r"|(nig|_ig)\.(log)?(cdf|sf)"
)


def pulled_back(function):
    """Compiled: the values, and the gradients for a cotangent that every result shares."""

    def floats(*arrays):
        leaves = jax.tree.leaves(function(*arrays))
        return [leaf for leaf in leaves if jnp.issubdtype(leaf.dtype, jnp.inexact)]

    def run(cotangent, *arrays):
        values, pull = jax.vjp(floats, *arrays)
        return values, jnp.stack(pull([jnp.full_like(value, cotangent) for value in values]))

    return rough_jit(run)


def is_finite(values):
    return np.all([np.isfinite(v).reshape(len(v), -1).all(axis=1) for v in values], axis=0)


def with_limits(arrays):
    """A fifth of the values become 0 or inf. Where that is invalid, the gradient is 0 too."""
    rng = np.random.default_rng(0)
    limits = rng.choice([0, np.inf], np.shape(arrays)).astype(arrays[0].dtype)
    return np.where(rng.random(np.shape(arrays)) < 0.2, limits, arrays)


# Each distribution's density, and one function for each other way of computing.
IN_CI = [
    *("ppf", "var", "transform", "envelope", "loghazard", "log_likelihood, censored"),
    *(f"{law}.logpdf" for law in ("truncated", "first_passage", "gig", "nig", "race", "wiener")),
    *("truncated.logsf", "first_passage.logsf", "gig.logsf", "wiener.logcdf", "poisson_ig.logpmf"),
    *("wiener.logpdf with ranges", "wiener.sample", "conditional.sample", "variates.gamma"),
]


@pytest.mark.parametrize("name", only_these(WILD, ["logpdf", "logsf", "kl_divergence"], IN_CI))
def test_wild_arguments(name, dtype):
    """A dead term gives 0, other elements are not touched, and a finite value has a gradient."""
    function, kinds = WILD[name]
    run, wildest = pulled_back(function), dtype(arguments(kinds, 1000, REACH[dtype]))
    for arrays in (wildest, with_limits(wildest)):
        assert_array_equal(run(0, *arrays)[1], 0)

    tame, is_wild = dtype(arguments(kinds, 1000, 1)), np.arange(1000) % 4 > 0
    alone, among = (run(1, *arrays)[0] for arrays in (tame, np.where(is_wild, wildest, tame)))
    for values in zip(alone, among, strict=True):
        assert_array_equal(*(np.asarray(each)[~is_wild] for each in values))

    reach = REACH[dtype] / (4 if WITH_RARE_NANS.search(name) else 1)
    values, gradients = run(1, *dtype(arguments(kinds, 1000, reach)))
    assert is_finite(values).sum() > 50  # many points are invalid
    assert not np.isnan(gradients[:, is_finite(values)]).any()


@pytest.mark.parametrize(
    "name",
    only_these(
        [name for name in (*DIFFERENTIABLE, *ONCE_DIFFERENTIABLE) if name not in WILD],
        quick=["fit", "methods.implicit_gradient"],
        slow=["first_passage.fit", "methods.numerical_inversion", "methods.from_grid"],
    ),
)
def test_a_dead_term_in_the_rest_of_the_catalogue(key, name):
    run = pulled_back(functools.partial((EVERYTHING | GENERAL)[name], key))
    for value in np.float32([*np.exp(np.linspace(-80, 80, 17)), np.inf]):
        assert run(0, value)[1] == 0


@pytest.mark.parametrize(
    "name",
    only_these(
        [
            *("logpdf", "logsf", "var", "kl_divergence", "loghazard", "first_passage.logpdf"),
            *("first_passage.logsf", "gig.logpdf", "nig.mean", "nig.var", "wiener.logpdf"),
        ],
        quick=["logpdf", "kl_divergence"],
        slow=["logsf", "gig.logpdf"],
    ),
)
def test_a_gradient_that_overflows_keeps_its_sign(name):
    """Float64 holds them all. A derivative far below the value's own rounding has no sign."""
    function, kinds = WILD[name]
    arrays = np.float32(arguments(kinds, 4000, 80))
    (value,), found = pulled_back(function)(1, *arrays)
    with x64_mode(True):
        exact = np.asarray(pulled_back(function)(1, *np.float64(arrays))[1])
    counts = np.isfinite(value) & (np.abs(exact * arrays) > 1e-4 * np.abs(np.float64(value)))
    counts &= np.abs(exact) > np.finfo(np.float32).max
    assert counts.sum() > 10
    assert_array_equal(np.sign(np.asarray(found)[counts]), np.sign(exact[counts]))


def test_a_dead_component_leaves_the_gradient_of_a_mixture_alone():
    assert jax.vjp(lambda mu: jaxig.logpdf(1.0, mu, 1.0), 1e-14)[1](0.0) == (0,)

    def loss(logs, log_lam):
        return jax.nn.logsumexp(jaxig.logpdf(2.0, jnp.exp(logs), jnp.exp(log_lam)))

    by_means, by_shared = jax.jit(jax.grad(loss, (0, 1)))(np.float32([0, -30]), 0.0)
    assert_allclose([*by_means, by_shared], [1, 0, 0.25], 1e-6)


def test_a_nan_cotangent_is_not_hidden():
    assert np.isnan(jax.vjp(lambda mu: jaxig.logpdf(2.0, mu, 1.0), 1.0)[1](np.nan)).all()


@pytest.mark.slow
def test_a_diffusion_tail_whose_rival_choice_is_remote():
    def log_cdf(drift):
        spreads = {"drift_sd": 98.6, "start_range": 0.155, "shift_range": 0.356}
        return wiener.logcdf(0.0575, 0, drift, 107.4, 0.0794, **spreads)

    assert_allclose(rough_jit(jax.value_and_grad(log_cdf))(14.2), [-4.785, -0.0139], 1e-3)


@pytest.mark.slow
def test_a_far_tail_with_ranges_has_the_slopes_of_its_exponent():
    """On both sides of a log-density of -1 / eps, and far beyond. The nearest start is at 0.4."""

    def log_density(time, boundary):
        return wiener.logpdf(time, 0, 0.0, boundary, start_range=0.2).sum()

    time = np.float32([1e-7, 1.1e-8, 9e-9, 1e-12, 1e-18])
    by_time, by_boundary = rough_jit(jax.grad(log_density, (0, 1)))(time, np.ones_like(time))
    assert_allclose([by_time * time * time, by_boundary * time], [[0.08] * 5, [-0.16] * 5], 1e-4)


@pytest.mark.slow
def test_a_quadrature_that_fails_spares_the_other_elements():
    logs, spreads = np.float32([-3, -3e38]), {"drift_sd": 1.0, "start_range": 0.2}
    found = wiener.ppf(logs, 1, 1.0, 2.0, log=True, **spreads)[0]
    assert_allclose(found, wiener.ppf(logs[[0, 0]], 1, 1.0, 2.0, log=True, **spreads)[0])


@pytest.mark.slow
def test_a_law_narrower_than_a_float_moves_with_its_peak(key):
    def draws(v):
        return jnp.stack(
            [
                gig.sample(key, 1.0, 1.0, v * 1e34),
                nig.ppf(0.3, 5.0, 4.0, scale=v * 1e30),
                truncated.sample(key, 1e-20, 1.0, v, 3.0),
            ]
        )

    assert_allclose(rough_jit(jax.jacrev(draws))(1.0), [5e16, 4e30 / 3, 1], 1e-5)


@pytest.mark.slow
def test_a_dead_term_is_spared_the_guard_against_moving_jumps():
    def median(jump):
        return methods.from_density(lambda x: jnp.where(x < jump, 0.0, -1.0), low=0, high=1).ppf(
            0.5
        )

    run = pulled_back(median)
    assert np.isnan(run(1, 0.3)[1]) and run(0, 0.3)[1] == 0


def test_a_rescue_adds_terms_that_overflow_and_changes_no_other():
    def difference(x, big):
        return (x * big) * (2 * big) - (x * big) * big

    gradient = jax.jit(jax.vmap(jax.grad(with_scaled_cotangents(difference))))
    big = np.float32([1e-18, 3, 1.5e19, 1e25, 1e36])
    assert_allclose(gradient(np.zeros_like(big), big), [1e-36, 9, 2.25e38, np.inf, np.inf], 1e-6)
    mixed = jax.jit(jax.grad(jax.grad(with_scaled_cotangents(difference)), 1))(1.0, 3.0)
    assert_allclose(
        [mixed, jax.jvp(jax.jit(with_scaled_cotangents(difference)), (1.0, 3.0), (1.0, 0.0))[1]],
        [6, 9],
    )
