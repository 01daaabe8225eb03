"""The density and tails when the start is uniform on (0, start_range): means over the distance.

In units of sqrt(t) the distance s runs from `nearest` over a `width`, and p = v sqrt(t). Where the
integrand changes much, its mean is a difference of antiderivatives, written with Mills' ratio so
that none cancels. Where it changes little, the mean is taken by Gauss-Legendre.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.derivatives import forward_partials
from jaxig._base.elementary import SQRT_2PI, divide, huge, is_single, log, tiny
from jaxig._base.normal import mills, mills_curvature, mills_pair
from jaxig._base.quadrature import gauss_legendre, sum_over
from jaxig._general.tail import Tail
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
    span = _span(jnp.sqrt(t), drift, boundary, start_range)
    factor, exponent = _density_times_time(*span)
    if in_logs:
        return jnp.where(inside, exponent + (log(factor) - log(t)), -jnp.inf)
    half = jnp.exp(exponent / 2)
    return jnp.where(inside, (half * factor) * divide(half, t), 0)


def probability(x: Array, *law: Array, upper: Array | bool, in_logs: bool) -> Array:
    drift, boundary, shift, start_range = law
    inside, t = running(x - shift)
    # Against the drift, every path that ever arrives has done so by a time that can be named.
    ended = (x - shift == jnp.inf) & (drift < 0)
    speed = jnp.where(ended, -drift, 1)
    long_enough = jnp.minimum((64 + 2 * jnp.sqrt(boundary * speed)) / speed, huge(t) / 8)
    root = jnp.where(ended, lax.stop_gradient(long_enough), jnp.sqrt(t))

    factor, exponent, is_upper = _smaller_tail(*_span(root, drift, boundary, start_range))
    tail = Tail(is_upper > 0, factor, exponent, jnp.zeros_like(factor))
    certain = (x - shift != jnp.inf) == upper
    if in_logs:
        return jnp.where(inside | ended, tail.log_on_side(upper), jnp.where(certain, 0, -jnp.inf))
    return jnp.where(inside | ended, tail.on_side(upper).value, certain.astype(t.dtype))


def _span(root: Array, drift: Array, boundary: Array, start_range: Array) -> _Span:
    parts = divide(boundary - start_range, root), divide(start_range, root), drift * root
    return _Span(*(jnp.clip(part, -huge(root) / 8, huge(root) / 8) for part in parts))


_by_span = functools.partial(forward_partials, locations=(0, 1, 2))


@_by_span
def _density_times_time(*arrays: Array) -> Array:
    """The mean of s n(s - p), as a factor and an exponent."""
    nearest, width, p = span = _Span(*jnp.broadcast_arrays(*arrays))
    narrow, first = span.is_narrow, nearest - p
    bell = _Bell(first, width, first > 0, first + width < 0)

    def term(share: Array) -> Array:
        s, (a, height) = nearest + share * width, bell.at(share)
        passed = bell.from_last | (a < 0) & ~bell.from_first
        ratio, descent = mills(jnp.where(passed, -a, a))
        beyond = height * (descent + s * jnp.where(passed, -ratio, ratio))
        return jnp.where(narrow, s * height, beyond + jnp.where(passed & ~bell.from_last, p, 0))

    return jnp.stack([_mean(term, width, narrow), bell.exponent])


@_by_span
def _smaller_tail(*arrays: Array) -> Array:
    """The mean of a tail that is at most 0.8: a factor, an exponent, and 1 if it is the upper.

    Against the drift, the cdf is exp(tilt s) times that for the drift reversed, whose p is q.
    """
    nearest, width, p = span = _Span(*jnp.broadcast_arrays(*arrays))
    narrow, away = span.is_narrow, p < 0
    q, tilt = jnp.where(away, -p, p), jnp.where(away, 2 * p, 0)
    first, median = nearest - q, jnp.where(away, 1 / (2 + 3 * q), q + 0.5)
    upper = (nearest + width / 2 < median) & (narrow | ~away & (first < -0.5))
    bell = _Bell(first, width, ~upper & (first > 0), upper & ~away & (first + width < -1))

    def term(share: Array) -> Array:
        s, (a, height) = nearest + share * width, bell.at(share)
        passed = a < jnp.where(narrow & upper, 0.5, -0.5)
        folded = jnp.where(passed, -a, a)
        near, far, descent = mills_pair(folded, s + q)
        log_reach = tilt * jnp.where(upper, s, share * width)

        own = height * jnp.where(passed, 2 * s * descent, near + far)
        tail = jnp.where(passed == upper, own, 1 - own)

        # The integral of the cdf from s up is `curved`, and once the mean path has passed s, also
        # `straight`. In the survival they change sign, and `straight` changes side.
        slope, inverse = mills(jnp.where(away, s + q, folded))[1], divide(jnp.ones_like(q), q)
        with_drift = (s * (slope + descent) - mills_curvature(folded)) * inverse
        against = slope - (near + far) * inverse / 2
        curved = height * jnp.where(passed, jnp.where(away, against, with_drift), slope + descent)
        straight = jnp.where(passed == upper, 0, inverse / 2 - jnp.where(away, 0, a))
        beyond = straight + jnp.where(upper, -curved, curved)

        never = jnp.where(upper, -jnp.expm1(log_reach), 0)
        return jnp.exp(log_reach) * jnp.where(narrow, tail, beyond) + never

    exponent = bell.exponent + jnp.where(upper, 0, tilt * nearest)
    return jnp.stack([_mean(term, width, narrow), exponent, upper.astype(p.dtype)])


def _mean(term: Callable[[Array], Array], width: Array, narrow: Array) -> Array:
    """`term(share)` is the integrand where it is `narrow`, and elsewhere its integral."""
    nodes, weights = gauss_legendre(4 if is_single(width) else 8)
    ends, signs = np.zeros((2, len(nodes)))
    ends[-1], signs[0], signs[-1] = 1, 1, -1

    def weighted(node: Array, weight: Array, end: Array, sign: Array) -> Array:
        return jnp.where(narrow, weight, sign) * term(jnp.where(narrow, node, end))

    total = sum_over(weighted, nodes, weights, ends, signs, like=width)
    mean = divide(total, jnp.where(narrow, 1, width))
    return jnp.where(mean > 4 * tiny(mean), mean, 4 * tiny(mean))  # the exponent hides this floor
