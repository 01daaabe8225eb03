"""The part of a user's distribution that lies between two bounds.

The uniforms are squeezed into its range of probabilities, so the search sees the cdf as given.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.placement import alike, where_alike
from jaxig._base.arrays.types import Elementwise, Shape
from jaxig._base.autodiff.arithmetic import at_most
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.random.bits import Uniform
from jaxig._general.methods.user_cdf import UserCdf

_LEAST_FLOATS = 10_000  # that must lie between the probabilities at the bounds
_FAR_BELOW = 2**20


class Window(NamedTuple):
    """The probabilities below, between and above the bounds."""

    below: Array
    mass: Array
    above: Array

    def signed_p(self, given: UserCdf, u: Uniform) -> Array:
        """At which the user's functions give the quantile u of the truncated distribution."""
        lower = self.below + u.value * self.mass
        if given.sf is None:
            return at_most(*alike(lower, (self.below + self.mass) * (1 - eps(lower) / 2)))
        upper = self.above + u.complement * self.mass
        return where_alike(upper < lower, -upper, lower)

    def cdf(self, given: UserCdf, x: Array) -> Array:
        """That of the truncated distribution."""
        below = given.cdf(x).astype(x.dtype) - self.below
        if given.sf is not None:
            from_above = self.above + self.mass - given.sf(x).astype(x.dtype)
            below = where_alike(self.below < 0.5, below, from_above)
        return below / self.mass

    def outside(self, given: UserCdf) -> Array:
        """The probability that is added to every uniform, and so rounds it."""
        return self.below if given.sf is None else jnp.minimum(*alike(self.below, self.above))

    def is_unresolved(self, given: UserCdf) -> Array:
        return self.mass <= _LEAST_FLOATS * eps(self.mass) * self.outside(given)


def at_bound(function: Elementwise, bound: Array, shape: Shape, limit: int) -> Array:
    """Its value there. At an infinite bound, and where a formula is NaN, that is its limit."""
    finite = jnp.isfinite(bound)
    x = jnp.where(finite, bound, 1)
    value = function(jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, shape))).astype(x.dtype)
    # A formula's derivative is often NaN at the end of its support, and is not wanted there.
    return where_alike(finite & (jnp.abs(value - limit) > 0), value, jnp.asarray(limit, x.dtype))


@with_strong_zeros
def between(given: UserCdf, low: Array, high: Array, shape: Shape) -> Window:
    """`shape` is the distribution's own."""
    below, top = at_bound(given.cdf, low, shape, 0), at_bound(given.cdf, high, shape, 1)
    below, top = jnp.where(below > 0, below, 0), jnp.where(top < 1, top, 1)
    if given.sf is None:
        return Window(below, top - below, 1 - top)
    left, above = at_bound(given.sf, low, shape, 1), at_bound(given.sf, high, shape, 0)
    above = jnp.where(above > 0, above, 0)
    return Window(below, where_alike(below < 0.5, top - below, left - above), above)


def total_tolerance(dtype: np.dtype) -> float:
    """How far from 1 a sum of masses may end. Each comes from logs that are large, and so rough."""
    return 1e-9 if dtype == np.float64 else 2e-3


def from_first(given: UserCdf, first: int, shape: Shape, dtype: np.dtype, like: np.dtype) -> Window:
    """For integers of that dtype, and probabilities of the dtype `like`."""
    info = np.iinfo(dtype)

    def at(function: Elementwise, k: int) -> Array:
        return function(jnp.full(shape, np.clip(k, info.min, info.max), dtype)).astype(like)

    far, before, at_first = (at(given.cdf, first - back) for back in (_FAR_BELOW, 1, 0))
    # Below its support a formula may give anything, and a table's index may wrap or be clipped.
    cut = (before > 0) & (before <= at_first) & ((before < at_first) | (far < before))
    below = jnp.where(cut, before, 0)
    last = at(given.cdf, info.max)  # a running total of masses ends at 1 only to its rounding
    ended = (last == at(given.cdf, info.max // 2)) & (abs(last - 1) <= total_tolerance(like))
    mass = jnp.where(ended, last, 1) - below
    mass = mass if given.sf is None else jnp.where(cut, at(given.sf, first - 1), 1)
    return Window(below, mass, jnp.zeros_like(below))
