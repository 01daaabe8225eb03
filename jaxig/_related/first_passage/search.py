"""The search for the most likely first passage law, for one data set.

As the shift recedes the law becomes normal, and drift and boundary grow together without bound. So
the search is in three other numbers, in which that limit is an ordinary point. Take the mean of the
exact times as a reference, and its distance from the least of them as the unit. They are

    offset   a at the reference
    slope    about da/dt there, searched by its log
    share    the unit, over the time from the shift to the reference

A share of 0 is the normal law. A given shift stands in for the least time, so the share is 1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.derivatives import Linearised, closed_form
from jaxig._base.elementary import divide, eps, first_largest, log, log1p
from jaxig._general.maximiser import maximise
from jaxig._general.results import FirstPassageFit
from jaxig._general.weights import extremes, find_strays, shares_of
from jaxig._related.first_passage.tails import parts_at
from jaxig._wald.law import Point


class _Data(NamedTuple):
    """Times in the unit of the search, and weights over the number of exact times."""

    since_origin: Array
    since_reference: Array
    exact: Array
    censored: Array | None
    never: Array  # of infinite times


def fit_one(t: Array, weights: Array, flags: Array | None, shifts: Array | None) -> FirstPassageFit:
    is_exact = jnp.full(t.shape, True) if flags is None else flags == 0
    exact = jnp.where(is_exact, weights, 0)
    least, greatest = extremes(t, exact > 0)
    varied = (least < greatest) | (extremes(t, weights > 0)[1] > least)
    count = lax.stop_gradient(jnp.where(varied, exact.sum(), 1))

    # An omitted observation has lost its shift, so that is read from the heaviest one.
    origin = least if shifts is None else shifts[first_largest(weights)]
    origin = jnp.where(varied, origin, 0)
    since = jnp.where(t < jnp.inf, t - origin, 0)
    shares = lax.stop_gradient(shares_of(exact))
    unit = lax.stop_gradient((shares * jnp.where(exact > 0, since, 0)).sum())
    unit = jnp.where(varied & (unit > 0), unit, 1)

    stray = find_strays(since, weights)[0] | (t == jnp.inf) | ~varied
    since = jnp.where(stray, unit, since)
    data = _Data(
        divide(since, unit),
        divide(since - unit, unit),
        exact / count,
        None if flags is None else jnp.where(is_exact | (t == jnp.inf), 0, weights) / count,
        jnp.where(t == jnp.inf, weights, 0) / count,
    )
    start = _first_guess(lax.stop_gradient(data), shares, count, shifts is None)
    bound = jnp.full_like(unit, eps(t) ** (1 / 3) if shifts is None else -jnp.inf)
    best = maximise(_objective, start, bound, data, varied)

    errors = best.standard_errors(jax.jacfwd(_parameters)(best.position), count)
    scales = jnp.stack([lax.rsqrt(unit), jnp.sqrt(unit), unit])
    drift, boundary, before = scales * _parameters(best.position)
    results = drift, boundary, origin - before, *(scales * errors)
    return FirstPassageFit(*(jnp.where(best.found & ~best.on_bound, v, jnp.nan) for v in results))


def _first_guess(data: _Data, shares: Array, count: Array, free_shift: bool) -> Array:
    """The shift that Padgett and Wei (1979) start from, and the closed form for that shift."""
    variance = (shares * data.since_reference**2).sum()
    depth = log1p(2 * jnp.maximum(variance, 0.05) * jnp.maximum(log(count), 1))[None]
    share, rest = _share(depth if free_shift else depth[:0])
    ratio = jnp.where(shares > 0, rest + share * data.since_origin, 1)
    spread = (shares * (share * data.since_reference) ** 2 / ratio).sum()
    s = lax.rsqrt(jnp.where(spread > eps(spread) ** 2, spread, 1))
    never = data.never.sum()
    offset = jnp.where(never > 0, -log1p(never) / (2 * s) - s, 0)
    return jnp.concatenate([jnp.stack([offset, log(s * share)]), depth])[: 2 + free_shift]


def _share(depth: Array) -> tuple[Array, Array]:
    """The share and its complement, from minus the log of that, or from nothing if it is fixed."""
    if not len(depth):
        return jnp.ones((), depth.dtype), jnp.zeros((), depth.dtype)
    return -jnp.expm1(-depth[0]), jnp.exp(-depth[0])


def _parameters(position: Array) -> Array:
    """The drift, the boundary, and the time from the shift to the origin."""
    offset, slope, (share, rest) = position[0], jnp.exp(position[1]), _share(position[2:])
    s, root = slope / share, jnp.sqrt(share)
    return jnp.stack([(s + offset) * root, s / root, rest / share])


def _objective(position: Array, data: _Data) -> Array:
    offset, slope, (share, rest) = position[0], jnp.exp(position[1]), _share(position[2:])
    ratio = rest + share * data.since_origin  # the time since the shift, over that of the reference
    started = ratio > 0
    ratio = jnp.where(started, ratio, 1)
    root = jnp.sqrt(ratio)
    a = divide(offset * ratio + slope * data.since_reference, root)
    terms = data.exact * (position[1] - 1.5 * log(ratio) - a / 2 * a)
    if data.censored is None:
        return terms
    s = slope / share
    terms += jnp.where(started, data.censored * _log_survival(divide(s, root), a), 0)
    log_reach = jnp.where((data.never > 0).any(), 2 * s * (s + offset), -1)
    return terms + data.never * log(-jnp.expm1(log_reach))


def _linearise_survival(s: Array, a: Array) -> Linearised:
    """In s and a, where no large terms cancel as the law becomes normal."""
    true = jnp.asarray(True)
    parts = parts_at(Point(s, s + a, a), ~true, true, in_logs=True)
    return Linearised(parts.value, (2 * parts.remainder, -2 * s * parts.returned), true)


@closed_form(_linearise_survival)
def _log_survival(s: Array, a: Array) -> Array:
    return _linearise_survival(s, a).value
