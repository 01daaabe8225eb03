"""The terms of the mean log-likelihood that the fit maximises, in the unit of its search."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps
from jaxig._base.special.elementary import log
from jaxig._general.fitting.linear_algebra import contract
from jaxig._related.wiener.deadline import log_survival
from jaxig._related.wiener.density import with_noise
from jaxig._related.wiener.law import Diffusion
from jaxig._related.wiener.trials import Data, Lapses, of_each_trial

_RARE = 1e-3  # a share of lapses, above which peaks need no sign in the data


def terms(data: Data, **values: Array) -> Array:
    value, possible = _decided(data, **values)
    if data.lapses is not None:
        value = _or_a_guess(value, possible, data.lapses, data.shares > 0)
    return data.shares * value


def may_have_other_peaks(data: Data, **values: Array) -> Array:
    """Whether lapses are common, or these values take a fast response for a guess."""
    assert data.lapses is not None
    value, possible = _decided(data, **values)
    guessed = ~possible | (value < log(data.lapses.guess))
    return (data.lapses.share > _RARE) | (guessed & (data.since < 0) & (data.exact > 0)).any()


def _decided(
    data: Data, drifts: Array, boundary: Array, start: Array, gap: Array, variance: Any = None
) -> tuple[Array, Array]:
    """The log-likelihood of each trial if it is no guess, and whether it can be none."""
    boundary, start, gap = map(of_each_trial, (boundary, start, gap), data.conditions)
    drift, t = contract(data.design, drifts), data.since + gap
    # With lapses the shift passes responses, whose derivatives could overflow just then.
    started = t > (0 if data.lapses is None else eps(t))
    t = jnp.where(started, t, 1)
    noise = None if variance is None else jnp.sqrt(1 + variance * t)
    law = Diffusion(drift, boundary, start, jnp.zeros_like(gap))
    value, possible = with_noise(t, data.choice > 0, law, noise), started
    if data.flags is not None:
        late, square = data.flags > 0, boundary * boundary
        spread = jnp.zeros_like(square) if variance is None else variance * square
        survival = log_survival(t / square, drift * boundary, start, spread, late & started)
        value, possible = jnp.where(late, survival, value), started | late
    return value, possible


def _or_a_guess(value: Array, possible: Array, lapses: Lapses, counted: Array) -> Array:
    """The log of the mixture. Unlike `logaddexp`, it has a derivative in a guess of 0."""
    top = lax.stop_gradient(jnp.maximum(jnp.where(possible, value, -jnp.inf), log(lapses.guess)))
    explained = top > -jnp.inf
    top = jnp.where(explained, top, 0)
    decided = jnp.where(possible, jnp.exp(jnp.where(possible, value - top, 0)), 0)
    total = (1 - lapses.share) * decided + lapses.guess * jnp.exp(jnp.minimum(-top, 80))
    mixed = top + log(jnp.where(explained, total, 1))
    return jnp.where(counted & ~explained, -jnp.inf, mixed)
