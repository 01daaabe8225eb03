"""NumPyro's interval constraint, for an upper end that may be infinite, element by element.

NumPyro follows moving bounds, and mixes components, only for its own class, so a support must be
exactly that. But its map from the real line is a sigmoid, which gives NaN at an infinite end. So
jaxig's intervals carry a mark, which selects another map. A pytree drops the mark, so that map
also serves an upper end that is infinite or traced. All other intervals keep NumPyro's.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import SigmoidTransform, Transform, biject_to
from numpyro.distributions.util import array_equiv

from jaxig._base.calls.conversion import on_host_if_known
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
    """A scaled sigmoid where the upper end is finite, and a shifted exponential where it is not."""

    sign = 1

    def __init__(self, lower_bound: Array, upper_bound: Array) -> None:
        self.lower_bound, self.upper_bound = lower_bound, upper_bound

    @property
    def codomain(self) -> Any:
        return interval(self.lower_bound, self.upper_bound)

    def __call__(self, x: Array) -> Array:
        finite, width = _width(self.lower_bound, self.upper_bound)
        sigmoid = SigmoidTransform()(x)  # which stays clear of both ends
        share = jnp.where(finite, sigmoid, jnp.exp(jnp.where(finite, 0, x)))
        return jnp.minimum(self.lower_bound + width * share, self.upper_bound)

    def _inverse(self, y: Array) -> Array:
        finite, width = _width(self.lower_bound, self.upper_bound)
        share = (y - self.lower_bound) / width
        return jnp.log(share) - jnp.log1p(-jnp.where(finite, share, 0))

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        finite, width = _width(self.lower_bound, self.upper_bound)
        return jnp.log(width) + x - jnp.where(finite, 2 * jax.nn.softplus(x), 0)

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


def _width(low: Array, high: Array | float) -> tuple[Array, Array]:
    """Where the interval is finite, and its width there."""
    finite = jnp.less(high, jnp.inf)
    return finite, jnp.where(finite, high - low, 1)


@public("jaxig.numpyro")
def _point_inside(low: Array, high: Array | float, prototype: Array) -> Array:
    shape = jnp.broadcast_shapes(jnp.shape(prototype), jnp.shape(low), jnp.shape(high))
    return jnp.broadcast_to(low + _width(low, high)[1] / 2, shape)


@public("jaxig.numpyro", hidden=True)
class FormerInterval(constraints.interval):
    """The support of a truncated distribution, in pickles of format version 1."""

    def feasible_like(self, prototype: Array) -> Array:
        return _point_inside(self.lower_bound, self.upper_bound, prototype)

    def __repr__(self) -> str:
        return repr(interval(self.lower_bound, self.upper_bound))


def _onto(constraint: Any) -> Transform:
    high = on_host_if_known(constraint.upper_bound)
    known_finite = isinstance(high, np.ndarray) and np.all(high < np.inf)
    if getattr(constraint, "may_be_unbounded", False) or not known_finite:
        return OntoInterval(constraint.lower_bound, constraint.upper_bound)
    # NumPyro gives open and closed intervals the same map.
    return biject_to(constraints.open_interval(constraint.lower_bound, constraint.upper_bound))


biject_to.register(constraints.interval, _onto)
biject_to.register(FormerInterval, lambda old: OntoInterval(old.lower_bound, old.upper_bound))
