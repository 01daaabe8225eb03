"""The maximum likelihood fit."""

from __future__ import annotations

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays import ArrayLike
from jaxig._base.custom_rules import with_derivative_of
from jaxig._base.data_sets import LAST_AXIS, summarise
from jaxig._base.elementary import binade, divide, eps, huge, tiny
from jaxig._general.maximiser import for_each_data_set, maximise
from jaxig._general.observations import HARMLESS, Observations, observations
from jaxig._general.results import Fit
from jaxig._general.weights import extremes, find_strays, shares_of
from jaxig._wald import likelihood
from jaxig._wald.statistics import closed_form_fit, mean_and_spread, point_mass


def fit(
    x: ArrayLike,
    axis: int = LAST_AXIS,
    *,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    right_censored: ArrayLike = False,
    left_censored: ArrayLike = False,
    interval_end: ArrayLike | None = None,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> Fit:
    """Fit IG(mu, lam) by maximum likelihood, to data that may be censored or truncated.

    The estimates are differentiable in the data and the weights. Heavy censoring can give mu = inf,
    and equal values give lam = inf. Where the likelihood has no maximum, all four results are NaN.

    Args:
        x: Positive data, two or more values for each fit.
        axis: The axis along which the observations lie.
        weights: How often each observation was made. By default, once.
        nan_policy: For an observation with a missing entry. "propagate" makes its fit NaN, "omit"
            skips it, and "raise" raises an error.
        right_censored: True where the value is only known to be above x.
        left_censored: True where the value is only known to be below x.
        interval_end: Where it exceeds x, the value is only known to lie between the two. Elsewhere
            it equals x.
        low: No value below it could have been observed, such as before a late entry.
        high: No value above it could have been observed.

    Returns:
        `Fit(mu, lam, mu_se, lam_se)`, each with the shape of x less `axis`. The standard errors
        come from the observed information.

    Examples:
        >>> import jaxig
        >>> fit = jaxig.fit([1.0, 2.0, 6.0])
        >>> print(f"{fit.mu:.2f} {fit.lam:.2f}")
        3.00 4.50
    """
    seen = observations(x, right_censored, left_censored, interval_end, low, high, to_fit=True)
    return summarise(
        _fit,
        seen,
        axis=axis,
        minimum=2,
        weights=weights,
        nan_policy=nan_policy,
        names=tuple(seen.values),
    )


def _fit(*arrays: Array, names: tuple[str, ...]) -> Fit:
    seen, weights = Observations.named(names, arrays[: len(names)]), arrays[len(names) :]
    if weights:
        seen = _without_strays(seen, *weights)
    if len(names) == 1:
        return closed_form_fit(seen.x, *weights)
    return for_each_data_set(_fit_one, seen, *weights or [jnp.ones_like(seen.x)])


def _without_strays(seen: Observations, weights: Array) -> Observations:
    stray, usual = find_strays(_typical(seen), weights)
    plain = HARMLESS._replace(x=usual, interval_end=usual, low=0, high=jnp.inf)
    return seen._replace(
        **{name: jnp.where(stray, getattr(plain, name), old) for name, old in seen.given.items()}
    )


def _typical(seen: Observations) -> Array:
    """One value for each observation. It is 0 for one that says nothing."""
    start, stop = likelihood.bounds(seen)
    return lax.stop_gradient(
        jnp.where((start < stop) & (stop < jnp.inf), start / 2 + stop / 2, start)
    )


def _fit_one(seen: Observations, weights: Array) -> Fit:
    count, mean, phi = _first_guess(seen, lax.stop_gradient(weights))

    # In a unit near the data, which can be divided out without rounding.
    unit = binade(jnp.minimum(mean, huge(mean) / 8))
    times = {name: old / unit for name, old in seen.given.items() if "censored" not in name}
    guess = mean / unit, phi
    data = seen._replace(**times), weights / count, guess

    # A value that every observation allows makes a point mass the best fit, or as good as any.
    start, stop = likelihood.bounds(seen)
    earliest, latest = extremes(start, weights > 0)[1], extremes(stop, weights > 0)[0]
    first = jnp.stack([jnp.zeros_like(phi), jnp.sqrt(phi)])
    best = maximise(_objective, first, first[1] * eps(phi) ** 0.7, data, earliest > latest)

    mu, lam = _parameters(best.position, guess)
    errors = best.standard_errors(jnp.eye(2, dtype=mu.dtype), count)
    mu_se = mu * divide(errors[1], best.position[1])
    mu, mu_se = (jnp.where(best.on_bound, jnp.inf, value) for value in (mu, mu_se))
    fitted = Fit(*(unit * value for value in (mu, lam, mu_se, lam * errors[0])))

    exact = shares_of(jnp.where(seen.is_exact, weights, 0))
    is_point = (earliest == latest) & (exact.sum() > 0)
    point = with_derivative_of(latest, (exact * seen.x).sum())
    limit = point_mass(point, jnp.where(is_point, weights.sum(), 0))
    return jax.tree.map(functools.partial(jnp.where, best.found), fitted, limit)


def _first_guess(seen: Observations, weights: Array) -> tuple[Array, Array, Array]:
    """The number of observations that tell much, and mu and phi from the closed form.

    Of a million units of which ten fail, the ten tell nearly all, and the rest count as ten more.
    """
    sides = seen.is_right, seen.is_left
    right, left = (jnp.where(side, weights, 0).sum() for side in sides)
    count = jnp.minimum(*(jnp.where(side, 0, weights).sum() for side in sides))
    count = jnp.where(count > 0, count, 1)
    crowd = jnp.where(seen.is_right, right, jnp.where(seen.is_left, left, 0))
    typical = _typical(seen)
    telling = jnp.where(typical > 0, weights / jnp.maximum(crowd / count, 1), 0)
    usual = jnp.maximum(typical.max(), tiny(typical))
    mean, spread = mean_and_spread(jnp.where(typical > 0, typical, usual), telling)
    return count, jnp.where(mean > 0, mean, 1), 1 / jnp.where(spread > eps(spread) ** 2, spread, 1)


def _parameters(position: Array, guess: tuple[Array, Array]) -> tuple[Array, Array]:
    """The search is in log lam and 1 / mu, where exact data have a nearly quadratic likelihood."""
    mu, phi = guess
    return divide(mu * jnp.sqrt(phi), position[1]), mu * phi * jnp.exp(position[0])


def _objective(position: Array, data: tuple[Observations, Array, Any]) -> Array:
    seen, shares, guess = data
    return shares * likelihood.of_observations(seen, *_parameters(position, guess))
