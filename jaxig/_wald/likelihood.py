"""The log-likelihood of observations that may be censored, and may be truncated."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.overflow import with_scaled_cotangents
from jaxig._base.autodiff.partials import Linearised, closed_form
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import as_fields
from jaxig._general.fitting.observation_constraints import observations
from jaxig._general.fitting.observations import Observations
from jaxig._wald import density, interval, tails
from jaxig._wald.law import law


def log_likelihood(
    x: ArrayLike,
    mu: ArrayLike,
    lam: ArrayLike,
    *,
    right_censored: ArrayLike = False,
    left_censored: ArrayLike = False,
    interval_end: ArrayLike | None = None,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> Array:
    """The log-likelihood under IG(mu, lam) of each observation, exact or censored.

    It is the log-density of an exact value, or the log-probability of what is known of a censored
    one, given that the value lies in [low, high].

    Args:
        x: The recorded values.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter.
        right_censored: True where the value is only known to be above x.
        left_censored: True where the value is only known to be below x.
        interval_end: Where it exceeds x, the value is only known to lie between the two. Elsewhere
            it equals x.
        low: No value below it could have been observed, such as before a late entry.
        high: No value above it could have been observed.

    Returns:
        Log-likelihoods, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.log_likelihood(30.0, 1.0, 1.0, interval_end=31.0):.4f}")
        -20.2993
    """
    seen = observations(x, right_censored, left_censored, interval_end, low, high)
    return evaluate(_log_likelihood, *as_fields(Observations, seen), *law(mu, lam))


def of_observations(seen: Observations, mu: Array, lam: Array) -> Array:
    value = _untruncated(seen, mu, lam)
    if seen.low is None and seen.high is None:
        return value
    if seen.high is None or seen.low is None:
        bound = seen.low if seen.high is None else seen.high
        return value - tails.probability(bound, mu, lam, upper=seen.high is None, in_logs=True)
    return value - interval.log_probability(seen.low, seen.high, mu, lam)


def bounds(seen: Observations) -> tuple[Array, Array]:
    """The least and the greatest value that each observation may have."""
    start = jnp.where(seen.is_left, 0, seen.x)
    stop = jnp.where(seen.is_right, jnp.inf, jnp.where(seen.is_interval, seen.end, seen.x))
    # Unlike `jnp.clip`, these do not share a derivative between two equal values.
    if seen.low is not None:
        start = jnp.where(start < seen.low, seen.low, start)
    if seen.high is not None:
        stop = jnp.where(stop > seen.high, seen.high, stop)
    return start, stop


def _log_likelihood(seen: Observations, mu: Array, lam: Array) -> Array:
    whole = seen.low is None and seen.high is None
    return (of_observations if whole else with_scaled_cotangents(of_observations))(seen, mu, lam)


def _untruncated(seen: Observations, mu: Array, lam: Array) -> Array:
    """Each kind of data gets the least program that serves it."""
    given = set(seen.given)
    two_sided = [{"interval_end"}, {"right_censored", "high"}, {"left_censored", "low"}]
    if any(fields <= given for fields in two_sided):
        start, stop = bounds(seen)
        bounded = interval.log_probability(start, jnp.where(seen.is_exact, jnp.inf, stop), mu, lam)
        return jnp.where(seen.is_exact, density.density(seen.x, mu, lam, in_logs=True), bounded)
    if given & {"right_censored", "left_censored"}:
        return _one_sided(seen.x, mu, lam, jnp.asarray(seen.is_right), seen.is_exact)
    return density.density(seen.x, mu, lam, in_logs=True)


def _linearise(x: Array, mu: Array, lam: Array, upper: Array, is_exact: Array) -> Linearised:
    """One rule for both kinds of observation, so that each parameter needs one sum."""
    bounded = tails.linearise(x, mu, lam, upper, in_logs=True)
    exact = density.linearise(x, mu, lam, in_logs=True)
    pairs = zip((exact.value, *exact.partials), (bounded.value, *bounded.partials), strict=True)
    value, *partials = (jnp.where(is_exact, *pair) for pair in pairs)
    return Linearised(value, partials, exact.smooth, exact.rates)


@closed_form(_linearise)
def _one_sided(x: Array, mu: Array, lam: Array, upper: Array, is_exact: Array) -> Array:
    bounded = tails.probability(x, mu, lam, upper, in_logs=True)
    return jnp.where(is_exact, density.density(x, mu, lam, in_logs=True), bounded)
