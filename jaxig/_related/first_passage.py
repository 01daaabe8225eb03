"""The time at which Brownian motion with any drift first reaches a boundary.

With drift v > 0 and boundary B it is IG(B / v, B^2). With v < 0 the boundary is reached with
probability exp(2 B v), and then at the times of drift |v|. Nothing here divides by v where
autodiff can see it, so derivatives pass smoothly through zero drift.
"""

import functools

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base import bits
from jaxig._base.arguments import Shape
from jaxig._base.derivatives import Linearised, closed_form, fused_partials
from jaxig._base.elementary import divide, log, log1p
from jaxig._general.implicit import as_root
from jaxig._wald import moments, transform
from jaxig._wald.density import log_levy_factor
from jaxig._wald.law import Point, point_at
from jaxig._wald.quantile import quantile
from jaxig._wald.tails import smaller_tail


def log_likelihood(x: Array, censored: Array, drift: Array, boundary: Array, shift: Array) -> Array:
    params = drift, boundary, shift
    return jnp.where(censored > 0, log_survival(x, *params), log_density(x, *params))


def _linearise_density(x: Array, drift: Array, boundary: Array, shift: Array) -> Linearised:
    running, t = _running(x - shift)
    distance = boundary - drift * t  # from the mean path to the boundary
    speed = divide(distance, t)
    value = log_levy_factor(t, boundary, 1) - speed / 2 * distance
    by_time = speed * (speed / 2 + drift) - 1.5 / t
    partials = by_time, distance, 1 / boundary - speed, -by_time
    return Linearised(jnp.where(running, value, -jnp.inf), partials, running)


@closed_form(_linearise_density)
def log_density(x: Array, drift: Array, boundary: Array, shift: Array) -> Array:
    return _linearise_density(x, drift, boundary, shift).value


def log_survival(x: Array, drift: Array, boundary: Array, shift: Array | float = 0.0) -> Array:
    return _log_survival(x - shift, drift, boundary)


@functools.partial(fused_partials, locations=(1,))
def _log_survival(t: Array, drift: Array, boundary: Array) -> Array:
    running, safe = _running(t)
    away = drift < 0
    tail = smaller_tail(_locate(safe, jnp.where(away, -drift, drift), boundary))
    towards = tail.log_on_side(True)

    log_reach = jnp.where(away, 2 * boundary * drift, -1)
    arrived = jnp.exp(log_reach) * jnp.where(running, tail.on_side(False).value, 1)
    waiting = -jnp.expm1(log_reach) + jnp.where(running, jnp.exp(log_reach + towards), 0)
    against = jnp.where(arrived < 0.5, log1p(-jnp.minimum(arrived, 0.5)), log(waiting))
    return jnp.where(t > 0, jnp.where(away, against, jnp.where(running, towards, -jnp.inf)), 0)


def sample(key: Array, shape: Shape, drift: Array, boundary: Array, shift: Array) -> Array:
    mu, lam, log_reach = _given_arrival(drift, boundary)
    arrives = bits.uniform(bits.fold_in(key, 0), shape, mu.dtype).log < log_reach
    t = transform.sample(bits.fold_in(key, 1), shape, mu, lam)
    return shift + _follow(jnp.where(arrives, t, jnp.inf), drift, boundary, jnp.zeros_like(t))


def ppf(p: Array, drift: Array, boundary: Array, shift: Array) -> Array:
    mu, lam, log_reach = _given_arrival(drift, boundary)
    share = jnp.where(p > 0, jnp.minimum(lax.stop_gradient(p) * jnp.exp(-log_reach), 1), 0)
    t = quantile(share, mu, lam, upper=False, in_logs=False)
    return shift + _follow(t, drift, boundary, log1p(-jnp.where(p < 1, p, 0)))


def summaries(drift: Array, boundary: Array, shift: Array) -> tuple[Array, Array, Array]:
    """The mean, variance and entropy."""
    drift, boundary, shift = jnp.broadcast_arrays(drift, boundary, shift)
    mu, lam = (
        jnp.where(drift > 0, divide(boundary, jnp.where(drift > 0, drift, 1)), jnp.inf),
        boundary**2,
    )
    entropy = jnp.where(drift < 0, jnp.nan, moments.entropy(mu, lam))
    return shift + mu, moments.variance(mu, lam), entropy


def _given_arrival(drift: Array, boundary: Array) -> tuple[Array, Array, Array]:
    """mu, lam and the log-probability of ever arriving."""
    drift, boundary = lax.stop_gradient((drift, boundary))
    return boundary / jnp.abs(drift), boundary**2, 2 * boundary * jnp.minimum(drift, 0)


def _follow(t: Array, drift: Array, boundary: Array, level: Array) -> Array:
    running, safe = _running(t)
    # Times that do not move get a harmless law, whose density at t = 1 is not zero.
    drift, boundary = jnp.where(running, drift, 1), jnp.where(running, boundary, 1)
    return jnp.where(running, as_root(lambda t: log_survival(t, drift, boundary) - level, safe), t)


def _running(t: Array) -> tuple[Array, Array]:
    running = (t > 0) & (t < jnp.inf)
    return running, jnp.where(running, t, 1)


def _locate(t: Array, drift: Array, boundary: Array) -> Point:
    return point_at(divide(boundary, jnp.sqrt(t)), drift * jnp.sqrt(t))
