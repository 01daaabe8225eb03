"""The search for the most likely distribution, for one data set that is censored or truncated."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxig._base.arrays.floats import eps, tiny, unit_near
from jaxig._base.autodiff.arithmetic import reciprocal
from jaxig._base.autodiff.float64 import in_float64, should_widen
from jaxig._base.special.elementary import log
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._general.fitting.maximiser import maximise
from jaxig._general.fitting.observations import HARMLESS, Observations
from jaxig._general.fitting.parameters import Parameter
from jaxig._general.fitting.weights import extremes, find_weightless_outliers, shares_of
from jaxig._wald import likelihood
from jaxig._wald.statistics import Fit, Held, mean_and_spread, point_mass, spread_about


class _Data(NamedTuple):
    """In the unit of the search."""

    seen: Observations
    shares: Array


def without_weightless_outliers(seen: Observations, weights: Array) -> Observations:
    outlier, usual = find_weightless_outliers(_typical(seen, weights), weights)
    plain = HARMLESS._replace(x=usual, interval_end=usual, low=0, high=jnp.inf)
    return seen._replace(
        **{name: jnp.where(outlier, getattr(plain, name), old) for name, old in seen.given.items()}
    )


def in_unit(seen: Observations, unit: Array) -> Observations:
    times = {name: old for name, old in seen.given.items() if "censored" not in name}
    return seen._replace(**{name: old / unit for name, old in times.items()})


def fit_one(seen: Observations, weights: Array, held: Held) -> tuple[Fit, Array]:
    """The fit, and the correlations of its estimates.

    Truncation can leave only a far tail, in which the two parameters act almost alike. The
    information is then singular to the rounding of float32, so the search is made in float64.
    """
    if (seen.low is None and seen.high is None) or not should_widen(weights.dtype):
        return _search(seen, weights, held)

    def as_vector(*data: Any) -> Array:
        return ravel_pytree(_search(*data))[0]

    found = in_float64(as_vector, seen, weights, held)
    return Fit(*found[:4]), found[4:].reshape(2, 2)


def _search(seen: Observations, weights: Array, held: Held) -> tuple[Fit, Array]:
    count, mean, phi = _initial_values(seen, *lax.stop_gradient((weights, held)))

    # In a unit near the data, which can be divided out without rounding.
    unit = unit_near(mean)
    scaled = jax.tree.map(lambda value: value / unit, held)
    data = _Data(in_unit(seen, unit), weights / count)

    # A value that every observation allows makes a point mass the best fit, or as good as any.
    earliest, latest = _allowed_by_all(*likelihood.bounds(seen), weights)
    if held.mu is not None:
        earliest, latest = jnp.maximum(earliest, held.mu), jnp.minimum(latest, held.mu)
    wanted = earliest > latest if held.lam is None else weights.sum() > 0

    several = seen.low is not None and held.lam is None and len(seen.given) > 2
    reach = None if seen.high is None else extremes(seen.high, weights > 0)[1] / mean
    parameters = _parameters(mean / unit, phi, scaled, several, reach)
    best = maximise(_terms, parameters, data, wanted, skip_plateaus=True)
    logs = best.estimate(lambda mu, lam: (log(mu), log(lam)), count)
    mu, lam = jnp.where(best.on_bound, jnp.inf, best.values["mu"]), best.values["lam"]
    mu_share, lam_share = logs.errors
    mu_se = jnp.where(mu < jnp.inf, mu * mu_share, jnp.inf)
    fitted = Fit(*(unit * value for value in (mu, lam, mu_se, lam * lam_share)))

    exact = shares_of(jnp.where(seen.is_exact, weights, 0))
    is_point = (earliest == latest) & (exact.sum() > 0) & ~wanted
    point = with_derivative_of(latest, (exact * seen.x).sum())
    limit = point_mass(point, is_point & (weights.sum() >= held.fewest))
    return jax.tree.map(functools.partial(jnp.where, best.found), fitted, limit), logs.correlation


def _allowed_by_all(start: Array, stop: Array, weights: Array) -> tuple[Array, Array]:
    """The last start and the first stop. They cross if no value suits every observation."""
    return extremes(start, weights > 0)[1], extremes(stop, weights > 0)[0]


def _typical(seen: Observations, weights: Array) -> Array:
    """One value for each observation. It is 0 for one that says nothing."""
    start, stop = likelihood.bounds(seen)
    # An end far beyond all that is known to have been reached, such as 1e30, is as good as none.
    reached = jnp.maximum(*_allowed_by_all(start, stop, weights))
    between = (start < stop) & (stop / 16 < reached[..., None])
    return lax.stop_gradient(jnp.where(between, start / 2 + stop / 2, start))


def _initial_values(seen: Observations, weights: Array, held: Held) -> tuple[Array, Array, Array]:
    """The number of observations that tell much, and the mean and phi from the closed form.

    Of a million units of which ten fail, the ten tell nearly all, and the rest count as ten more.
    """
    sides = seen.is_right, seen.is_left
    right, left = (jnp.where(side, weights, 0).sum() for side in sides)
    count = jnp.minimum(*(jnp.where(side, 0, weights).sum() for side in sides))
    count = jnp.where(count > 0, count, 1)
    crowd = jnp.where(seen.is_right, right, jnp.where(seen.is_left, left, 0))
    typical = _typical(seen, weights)
    telling = jnp.where(typical > 0, weights / jnp.maximum(crowd / count, 1), 0)
    usual = jnp.maximum(typical.max(), tiny(typical))
    mean, spread = mean_and_spread(jnp.where(typical > 0, typical, usual), telling)
    mean = jnp.where(mean > 0, mean, 1)
    if held.lam is not None:
        return count, mean, held.lam / mean
    spread = spread_about(held.mu, mean, spread)
    return count, mean, 1 / jnp.where(spread > eps(spread) ** 2, spread, 1)


def _parameters(
    mean: Array, phi: Array, held: Held, several: bool, reach: Array | None
) -> list[Parameter]:
    """The search is in log lam and 1 / mu, where exact data have a nearly quadratic likelihood.

    With late entry, the likelihood has a limit as lam falls to 0. Censoring can then give it
    `several` peaks, of which that limit may be the highest.

    If no value could be seen beyond `reach` times the mean, the likelihood is even in 1 / mu.
    """
    root = jnp.sqrt(phi)
    lam = Parameter("lam", jnp.zeros_like(phi), jnp.exp, held.lam, mean * phi)
    mu = Parameter("mu", root, reciprocal, held.mu, mean * root, root * eps(phi) ** 0.7)
    if reach is not None:
        scale = jnp.sqrt((1 + phi) / reach)
        lowest = jnp.maximum(mu.lowest, 2 * jnp.sqrt(eps(phi)) * scale)
        mu = mu._replace(start=jnp.maximum(root, 4 * lowest), lowest=lowest, even_within=scale)
    if not several:
        return [lam, mu]
    small = -10 - log(jnp.maximum(phi, 1))
    return [  # also from near that limit, and from near mu = inf with lam at the mean
        lam._replace(restarts=jnp.stack([small, -log(phi)])),
        mu._replace(restarts=root * jnp.stack([jnp.exp(-small / 2), jnp.full_like(root, 1e-3)])),
    ]


def _terms(data: _Data, mu: Array, lam: Array) -> Array:
    return data.shares * likelihood.of_observations(data.seen, mu, lam)
