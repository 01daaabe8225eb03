"""NumPyro's interval constraint, for ends that may be infinite, element by element.

NumPyro follows moving bounds, and mixes components, only for its own class, so a support must be
exactly that. But its map from the real line is a sigmoid, which gives NaN at an infinite end. So
jaxig's intervals carry a mark, which selects another map. All other intervals keep NumPyro's,
and so does one that has been flattened as a pytree, which drops the mark.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import SigmoidTransform, Transform, biject_to
from numpyro.distributions.util import array_equiv

from jaxig._base.public_names import public
from jaxig._base.tracing.internals import is_tracer


def interval(low: Array, high: Array) -> Any:
    constraint = constraints.interval(low, high)
    constraint.may_be_unbounded = True
    return with_point_inside(constraint, low, high)


def with_point_inside(constraint: Any, low: Array, high: Array | float) -> Any:
    """NumPyro puts a point of the support in the place of a masked value. Its own may be inf."""
    constraint.feasible_like = functools.partial(_point_inside, low, high)
    return constraint


@public("jaxig.numpyro", hidden=True)
class OntoInterval(Transform):
    """A scaled sigmoid between finite ends, an exponential from one, and else the identity."""

    sign = 1

    def __init__(self, lower_bound: Array, upper_bound: Array) -> None:
        self.lower_bound, self.upper_bound = lower_bound, upper_bound

    @property
    def codomain(self) -> Any:
        return interval(self.lower_bound, self.upper_bound)

    def __call__(self, x: Array) -> Array:
        (has_low, has_high), (low, high) = _finite_ends(self.lower_bound, self.upper_bound)
        growth = jnp.exp(jnp.where(has_low == has_high, 0, jnp.where(has_low, x, -x)))
        between = low + (high - low) * SigmoidTransform()(x)  # which stays clear of both ends
        from_low = jnp.where(has_high, jnp.minimum(between, high), low + growth)
        return jnp.where(has_low, from_low, jnp.where(has_high, high - growth, x))

    def _inverse(self, y: Array) -> Array:
        (has_low, has_high), (low, high) = _finite_ends(self.lower_bound, self.upper_bound)
        above, below = jnp.where(has_low, y - low, 1), jnp.where(has_high, high - y, 1)
        return jnp.where(has_low | has_high, jnp.log(above) - jnp.log(below), y)

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        (has_low, has_high), (low, high) = _finite_ends(self.lower_bound, self.upper_bound)
        bounded = has_low & has_high
        of_sigmoid = jnp.log(jnp.where(bounded, high - low, 1)) + x - 2 * jax.nn.softplus(x)
        return jnp.where(bounded, of_sigmoid, jnp.where(has_low, x, jnp.where(has_high, -x, 0)))

    def forward_shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return jnp.broadcast_shapes(shape, jnp.shape(self.lower_bound), jnp.shape(self.upper_bound))

    inverse_shape = forward_shape

    def eq(self, other: object, static: bool = False) -> Any:
        if not isinstance(other, OntoInterval):
            return False
        same_low = array_equiv(self.lower_bound, other.lower_bound, static=static)
        return same_low & array_equiv(self.upper_bound, other.upper_bound, static=static)

    def tree_flatten(self) -> tuple[Any, Any]:
        return (self.lower_bound, self.upper_bound), (("lower_bound", "upper_bound"), {})

    def __getstate__(self) -> dict[str, Any]:
        # After parallel chains an MCMC object still holds the map that it traced. It never uses
        # that again, since the bounds of jaxig's intervals are always read from the model.
        state = super().__getstate__().items()
        return {name: None if is_tracer(v) else v for name, v in state}


def _finite_ends(low: Array, high: Array | float) -> tuple[tuple[Array, Array], ...]:
    """Where each end is finite, and the ends with 0 in place of an infinity."""
    has_low, has_high = jnp.greater(low, -jnp.inf), jnp.less(high, jnp.inf)
    return (has_low, has_high), (jnp.where(has_low, low, 0), jnp.where(has_high, high, 0))


@public("jaxig.numpyro")
def _point_inside(low: Array, high: Array | float, prototype: Array) -> Array:
    shape = jnp.broadcast_shapes(jnp.shape(prototype), jnp.shape(low), jnp.shape(high))
    (has_low, has_high), (low, high) = _finite_ends(low, high)
    point = jnp.where(has_low, jnp.where(has_high, low + (high - low) / 2, low + 0.5), high - 0.5)
    return jnp.broadcast_to(point, shape)


@public("jaxig.numpyro", hidden=True)
class FormerInterval(constraints.interval):
    """The support of a truncated distribution, in pickles of format version 1."""

    def feasible_like(self, prototype: Array) -> Array:
        return _point_inside(self.lower_bound, self.upper_bound, prototype)

    def __repr__(self) -> str:
        return repr(interval(self.lower_bound, self.upper_bound))


def _onto(constraint: Any) -> Transform:
    if getattr(constraint, "may_be_unbounded", False):
        return OntoInterval(constraint.lower_bound, constraint.upper_bound)
    # NumPyro gives open and closed intervals the same map.
    return biject_to(constraints.open_interval(constraint.lower_bound, constraint.upper_bound))


biject_to.register(constraints.interval, _onto)
biject_to.register(FormerInterval, lambda old: OntoInterval(old.lower_bound, old.upper_bound))
