"""A NumPyro constraint for an interval whose upper end may be infinite, element by element.

NumPyro's own `interval` maps the real line through a sigmoid, which gives NaN at an infinite end.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import Transform, biject_to


class _Bounded:
    def __init__(self, lower_bound: Array, upper_bound: Array) -> None:
        self.lower_bound, self.upper_bound = lower_bound, upper_bound

    def tree_flatten(self) -> tuple[Any, Any]:
        return (self.lower_bound, self.upper_bound), (("lower_bound", "upper_bound"), {})

    def _width(self) -> tuple[Array, Array]:
        """Where the interval is finite, and its width there."""
        finite = self.upper_bound < jnp.inf
        return finite, jnp.where(finite, self.upper_bound - self.lower_bound, 1)


class Interval(_Bounded, constraints.Constraint):
    def __call__(self, x: Array) -> Array:
        return (x >= self.lower_bound) & (x <= self.upper_bound)

    def feasible_like(self, prototype: Array) -> Array:
        return jnp.broadcast_to(self.lower_bound + self._width()[1] / 2, jnp.shape(prototype))


class _OntoInterval(_Bounded, Transform):
    """A scaled sigmoid where the upper end is finite, and a shifted exponential where it is not."""

    @property
    def codomain(self) -> Interval:
        return Interval(self.lower_bound, self.upper_bound)

    def __call__(self, x: Array) -> Array:
        finite, width = self._width()
        share = jnp.where(finite, jax.nn.sigmoid(x), jnp.exp(jnp.where(finite, 0, x)))
        return jnp.minimum(self.lower_bound + width * share, self.upper_bound)

    def _inverse(self, y: Array) -> Array:
        finite, width = self._width()
        share = (y - self.lower_bound) / width
        return jnp.log(share) - jnp.log1p(-jnp.where(finite, share, 0))

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        finite, width = self._width()
        return jnp.log(width) + x - jnp.where(finite, 2 * jax.nn.softplus(x), 0)


biject_to.register(Interval, lambda c: _OntoInterval(c.lower_bound, c.upper_bound))
