"""The log-likelihood of first passage times, in the numbers that the fit searches.

As the shift recedes the distribution becomes normal, and drift and boundary grow together without
bound. So the search is in three other numbers, in which that limit is an ordinary point. Take the
mean of the exact times as a reference, and its distance from the least of them as the unit. They
are

    offset   a at the reference
    slope    about da/dt there, searched by its log
    share    the unit, over the time from the shift to the reference

A share of 0 is the normal distribution. A given shift stands in for the least time, so the share is
1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.partials import Linearised, closed_form
from jaxig._base.special.coefficients import MILLS_LOWEST
from jaxig._base.special.elementary import log
from jaxig._base.xla.fusion import add_rows
from jaxig._related.first_passage.tails import parts_at
from jaxig._wald.law import Point


class Times(NamedTuple):
    """In the unit of the search."""

    since_origin: Array
    since_reference: Array
    finite: Array  # 0 where a window has no such end


class Data(NamedTuple):
    """Each kind of observation has its own weights. What was not given is None."""

    t: Times
    exact: Array
    censored: Array | None
    never: Array  # of infinite times
    low: Times | None  # given whenever `high` is
    high: Times | None


class _Place(NamedTuple):
    started: Array
    ratio: Array  # the time since the shift, over that of the reference
    s: Array
    a: Array


class Searched(NamedTuple):
    offset: Array
    slope: Array
    share: Array
    rest: Array  # 1 - share

    @classmethod
    def of(cls, offset: Array, log_slope: Array, depth: Array) -> "Searched":
        return cls(offset, jnp.exp(log_slope), *share_and_rest(depth))


def share_and_rest(depth: Array) -> tuple[Array, Array]:
    """The depth is -log(1 - share), and so is inf for a given shift."""
    return -jnp.expm1(-depth), jnp.exp(-depth)


def parameters(**searched: Array) -> Array:
    """The drift, the boundary, and the time from the shift to the origin."""
    offset, slope, share, rest = Searched.of(**searched)
    s, root = slope / share, jnp.sqrt(share)
    return jnp.stack([(s + offset) * root, s / root, rest / share])


def objective(data: Data, offset: Array, log_slope: Array, depth: Array) -> Array:
    """It leaves out the log of sqrt(2 pi)."""
    law = Searched.of(offset, log_slope, depth)
    at = _place(law, data.t)
    terms = data.exact * (log_slope - 1.5 * log(at.ratio) - at.a / 2 * at.a)
    weights, windows = data.exact, []
    if data.censored is not None:
        s = law.slope / law.share
        log_reach = jnp.where((data.never > 0).any(), 2 * s * (s + offset), -1)
        terms += data.never * log(-jnp.expm1(log_reach))
        weights += data.censored + data.never
        windows.append((data.censored, data.t))
    if data.low is not None:
        windows.append((-weights, data.low))
    if not windows:
        return terms
    # In one call, which is compiled once.
    weights, lows = jax.tree.map(lambda *rows: jnp.stack(rows), *windows)
    high = jax.tree.map(lambda row: jnp.broadcast_to(row, weights.shape), data.high)
    return terms + add_rows(weights * _log_between(law, lows, high, weights != 0))


def _place(law: Searched, times: Times) -> _Place:
    offset, slope, share, rest = law
    ratio = rest + share * times.since_origin
    started = (ratio > 0) & (times.finite > 0)
    ratio = jnp.where(started, ratio, 1)
    root = jnp.sqrt(ratio)
    a = divide(offset * ratio + slope * times.since_reference, root)
    return _Place(started, ratio, divide(slope / share, root), a)


def _log_between(law: Searched, low: Times, high: Times | None, counted: Array) -> Array:
    """The log-probability of a window, as a difference of the tails on its own side of the bulk."""
    first = _place(law, low)
    if high is None:
        return jnp.where(first.started, _log_tail(first.s, first.a, jnp.asarray(True)), 0)
    last = _place(law, high)
    upper = ~last.started | first.started & (first.a > MILLS_LOWEST)
    s, a = (jnp.stack(pair) for pair in [(first.s, last.s), (first.a, last.a)])
    at_low, at_high = _log_tail(s, a, upper[None])
    larger = jnp.where(upper, jnp.where(first.started, at_low, 0), at_high)
    fall = jnp.where(upper, at_high, at_low) - larger
    both = last.started & (upper | first.started) & (counted | (fall < 0))
    return larger + jnp.where(both, log(-jnp.expm1(jnp.where(both, fall, -1))), 0)


def _linearise_tail(s: Array, a: Array, upper: Array) -> Linearised:
    """In s and a, where no large terms cancel as the distribution becomes normal."""
    parts = parts_at(Point(s, s + a, a), jnp.asarray(False), upper, in_logs=True)
    extra = jnp.where(parts.times_s, s, 1)
    of_cdf = (
        -2 * divide(parts.remainder, extra),
        2 * jnp.where(parts.times_s, 1, s) * parts.returned,
    )
    return Linearised(parts.value, [jnp.where(upper, -v, v) for v in of_cdf], jnp.asarray(True))


@closed_form(_linearise_tail)
def _log_tail(s: Array, a: Array, upper: Array) -> Array:
    return _linearise_tail(s, a, upper).value
