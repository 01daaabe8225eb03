"""The density and tails when the start is uniform on (0, start_range): means over the distance.

In units of sqrt(t) the distance s runs from `nearest` over a `width`, and p = v sqrt(t). Where the
integrand changes much, its mean is a difference of antiderivatives, written with Mills' ratio so
that none cancels. Where it changes little, the mean is taken by Gauss-Legendre.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import ceiling, is_single
from jaxig._base.autodiff.arithmetic import divide, floored, reciprocal
from jaxig._base.autodiff.overflow import SharedScale, with_scaled_cotangents
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import SQRT_2PI, expm1, log
from jaxig._base.special.mills import mills, mills_curvature, mills_pair
from jaxig._base.special.quadrature import gauss_legendre
from jaxig._general.solvers.factored_tail import Tail
from jaxig._related.first_passage.law import running


class _Span(NamedTuple):
    nearest: Array
    width: Array
    p: Array

    @property
    def is_narrow(self) -> Array:
        return self.width * (jnp.abs(self.nearest + self.width / 2 - self.p) + 1) < 1


class _Bell(NamedTuple):
    """n(a), as a runs from `first` over a `width`, relative to exp(exponent).

    If it is negligible but for one end, the exponent is that of the end. Otherwise it is 0.
    """

    first: Array
    width: Array
    from_first: Array
    from_last: Array

    @property
    def pivot(self) -> Array:
        last = jnp.where(self.from_last, self.first + self.width, 0)
        return jnp.where(self.from_first, self.first, last)

    @property
    def exponent(self) -> Array:
        return -self.pivot / 2 * self.pivot

    def at(self, share: Array) -> tuple[Array, Array]:
        a = self.first + share * self.width
        gap = jnp.where(self.from_last, share - 1, share) * self.width
        gap = jnp.where(self.from_first | self.from_last, gap, a)
        return a, jnp.exp(-gap / 2 * (a + self.pivot)) / SQRT_2PI


def density(
    x: Array, drift: Array, boundary: Array, shift: Array, start_range: Array, in_logs: bool
) -> Array:
    inside, t = running(x - shift)
    if in_logs:
        span = _span(jnp.sqrt(t), drift, boundary, start_range)
        return jnp.where(inside, _log_density_times_time(*span) - log(t), -jnp.inf)
    return jnp.where(inside, _plain_density(t, drift, boundary, start_range), 0)


@with_scaled_cotangents
def _plain_density(t: Array, *law: Array) -> Array:
    factor, exponent = _density_times_time(*_span(jnp.sqrt(t), *law))
    half = jnp.exp(exponent / 2)
    return (half * factor) * divide(half, t)


def probability(x: Array, *law: Array, upper: Array | bool, in_logs: bool) -> Array:
    drift, boundary, shift, start_range = law
    inside, t = running(x - shift)
    # Against the drift, every path that ever arrives has done so by a time that can be named.
    ended = (x - shift == jnp.inf) & (drift < 0)
    speed = jnp.where(ended, -drift, 1)
    long_enough = jnp.minimum((64 + 2 * jnp.sqrt(boundary * speed)) / speed, ceiling(t))
    root = jnp.where(ended, lax.stop_gradient(long_enough), jnp.sqrt(t))

    span = _span(root, drift, boundary, start_range)
    value = _tail(*span, jnp.asarray(upper), in_logs=in_logs)
    certain = (x - shift != jnp.inf) == upper
    limit = jnp.where(certain, 0, -jnp.inf) if in_logs else certain.astype(t.dtype)
    return jnp.where(inside | ended, value, limit)


def _span(root: Array, drift: Array, boundary: Array, start_range: Array) -> _Span:
    unit = SharedScale.of(root)
    parts = unit.measure(boundary - start_range), unit.measure(start_range), unit.times(drift)
    return _Span(*(jnp.clip(part, -ceiling(root), ceiling(root)) for part in parts))


_by_span = forward_partials(locations=(0, 1, 2), fused=True)


@_by_span
def _log_density_times_time(*span: Array) -> Array:
    factor, exponent = _density_times_time(*span)
    return exponent + log(factor)


@_by_span
def _tail(nearest: Array, width: Array, p: Array, upper: Array, in_logs: bool) -> Array:
    tail = _smaller_tail(nearest, width, p)
    return tail.log_on_side(upper) if in_logs else tail.on_side(upper).value


def _density_times_time(*arrays: Array) -> tuple[Array, Array]:
    """The mean of s n(s - p), as a factor and an exponent."""
    nearest, width, p = span = _Span(*jnp.broadcast_arrays(*arrays))
    narrow, first = span.is_narrow, nearest - p
    bell = _Bell(first, width, first > 0, first + width < 0)

    def term(share: Array) -> tuple[Array, Array]:
        s, (a, height) = nearest + share * width, bell.at(share)
        passed = bell.from_last | (a < 0) & ~bell.from_first
        ratio, descent = mills(jnp.where(passed, -a, a))
        beyond = height * (descent + s * jnp.where(passed, -ratio, ratio))
        return s * height, beyond + jnp.where(passed & ~bell.from_last, p, 0)

    return _mean(term, width, narrow), bell.exponent


def _smaller_tail(*arrays: Array) -> Tail:
    """The mean of a tail that is at most 0.8.

    Against the drift, the cdf is exp(tilt s) times that for the drift reversed, whose p is q.
    """
    nearest, width, p = span = _Span(*jnp.broadcast_arrays(*arrays))
    narrow, away = span.is_narrow, p < 0
    q, tilt = jnp.where(away, -p, p), jnp.where(away, 2 * p, 0)
    first, median = nearest - q, jnp.where(away, 1 / (2 + 3 * q), q + 0.5)
    upper = (nearest + width / 2 < median) & (narrow | ~away & (first < -0.5))
    bell = _Bell(first, width, ~upper & (first > 0), upper & ~away & (first + width < -1))

    def term(share: Array) -> tuple[Array, Array]:
        s, (a, height) = nearest + share * width, bell.at(share)
        passed = a < jnp.where(narrow & upper, 0.5, -0.5)
        folded = jnp.where(passed, -a, a)
        near, far, descent = mills_pair(folded, s + q)
        log_reach = tilt * jnp.where(upper, s, share * width)

        own = height * jnp.where(passed, 2 * s * descent, near + far)
        tail = jnp.where(passed == upper, own, 1 - own)

        # The integral of the cdf from s up is `curved`, and once the mean path has passed s, also
        # `straight`. In the survival they change sign, and `straight` changes side.
        slope, inverse = mills(jnp.where(away, s + q, folded))[1], reciprocal(q)
        with_drift = (s * (slope + descent) - mills_curvature(folded)) * inverse
        against = slope - (near + far) * inverse / 2
        curved = height * jnp.where(passed, jnp.where(away, against, with_drift), slope + descent)
        straight = jnp.where(passed == upper, 0, inverse / 2 - jnp.where(away, 0, a))
        beyond = straight + jnp.where(upper, -curved, curved)

        never = jnp.where(upper, -expm1(log_reach), 0)
        return jnp.exp(log_reach) * tail + never, jnp.exp(log_reach) * beyond + never

    exponent = bell.exponent + jnp.where(upper, 0, tilt * nearest)
    return Tail(upper, _mean(term, width, narrow), exponent, jnp.zeros_like(p))


def _mean(term: Callable[[Array], tuple[Array, Array]], width: Array, narrow: Array) -> Array:
    """`term(share)` is the integrand and its integral. The outermost nodes double as the ends."""
    rule, term = gauss_legendre(4 if is_single(width) else 8), jax.jit(term)  # traced once
    nodes, weights = np.asarray(rule, width.dtype)
    shares = [jnp.full_like(width, node) for node in nodes]
    shares[0], shares[-1] = jnp.where(narrow, shares[0], 0), jnp.where(narrow, shares[-1], 1)
    values, integrals = zip(*map(term, shares), strict=True)
    by_nodes = functools.reduce(jnp.add, map(jnp.multiply, weights, values))
    total = jnp.where(narrow, by_nodes, integrals[0] - integrals[-1])
    return floored(divide(total, jnp.where(narrow, 1, width)))
