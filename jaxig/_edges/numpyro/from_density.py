"""Any log-density of one variable."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import check, check_key
from jaxig._base.calls.conversion import as_param, on_host_if_known
from jaxig._base.calls.domains import BOUNDS
from jaxig._base.calls.user_functions import traceable
from jaxig._base.public_names import public
from jaxig._base.random import bits
from jaxig._edges.numpyro.base import Law
from jaxig._edges.numpyro.interval import interval
from jaxig._general.methods.density.distribution import Density
from jaxig._general.methods.density.functions import from_density


@public("jaxig.numpyro")
class FromDensity(Law):
    """A log-density that need not be normalised, as a prior, a likelihood or a guide.

    Each element of the batch is a `jaxig.methods.from_density`, with its limits and its cost. Draws
    are reparameterised, and `log_prob` is normalised. Both have first derivatives only.

    Args:
        log_density: `log_density(x, *params)`, for scalars and written with JAX.
        *params: Its parameters, which broadcast with the bounds to the batch shape.
        low: The lower end of the support. It is finite for the whole batch, or for none of it.
        high: The upper end of the support.
        points: A vector of places where a peak, a kink or a jump lies.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> import numpy as np
        >>> prior = jaxig.numpyro.FromDensity(lambda x, rate: -rate * x, np.array([1, 2.0]), low=0)
        >>> print(np.round(prior.icdf(0.5).tolist(), 3))
        [0.693 0.347]
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        "low": constraints.dependent(is_discrete=False, event_dim=0),
        "high": constraints.dependent(is_discrete=False, event_dim=0),
    }
    reparametrized_params: ClassVar[list[str]] = ["params", "low", "high"]
    pytree_data_fields = ("params", "low", "high", "points")
    pytree_aux_fields = ("log_density", "_open_ends")

    def __init__(
        self,
        log_density: Callable[..., Array],
        *params: ArrayLike,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        points: ArrayLike | None = None,
        validate_args: bool | None = None,
    ) -> None:
        traceable("log_density", log_density)
        check([BOUNDS(low=low, high=high)])
        self.log_density = log_density
        self.points = None if points is None else as_param("points", points)
        named = {f"parameter {number}": param for number, param in enumerate(params, 1)}
        super().__init__(validate_args, low=low, high=high, **named)
        self.params = tuple(self.__dict__.pop(name) for name in named)
        # A pytree makes tracers of the bounds, and then could not tell that they are infinite.
        open_below = _is_infinite("low", self.low)
        self._open_ends = open_below, open_below and _is_infinite("high", self.high)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        low, high = on_host_if_known(self.low), on_host_if_known(self.high)
        open_below, open_above = self._open_ends
        if open_below:
            return constraints.real if open_above else constraints.less_than(high)
        return interval(low, high)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        shape = self._draw_shape(sample_shape)

        def draws(density: Density, like: Array, number: Array) -> Array:
            return density.sample(bits.fold_in(check_key(key), number), like.shape)

        return self._for_each(draws, jnp.zeros(shape))

    def log_prob(self, value: ArrayLike) -> Array:
        self._validate_if_asked(value)
        return self._for_each(lambda density, x, _: density.logpdf(x), value)

    def cdf(self, value: ArrayLike) -> Array:
        return self._for_each(lambda density, x, _: density.cdf(x), value)

    def icdf(self, q: ArrayLike) -> Array:
        return self._for_each(lambda density, p, _: density.ppf(p), q)

    def _parameter_shape(self) -> Shape:
        return jnp.broadcast_shapes(*map(jnp.shape, (self.low, self.high, *self.params)))

    def _for_each(
        self, method: Callable[[Density, Array, Array], Array], value: ArrayLike
    ) -> Array:
        """Each distribution is prepared once, for all the values that share it."""
        value = as_param("value", value)
        shape = jnp.broadcast_shapes(value.shape, self._parameter_shape())
        own = (1,) * (len(shape) - len(self._parameter_shape())) + self._parameter_shape()
        axes = [axis for axis, size in enumerate(own) if size != 1]
        front, count = range(len(axes)), math.prod(own)

        def one(x: Array, number: Array, low: Array, high: Array, *params: Array) -> Array:
            def log_density(x: Array) -> Array:
                return self.log_density(x, *params)

            return method(
                from_density(log_density, low=low, high=high, points=self.points), x, number
            )

        value = jnp.moveaxis(jnp.broadcast_to(value, shape), axes, front)
        given = [jnp.broadcast_to(v, own).ravel() for v in (self.low, self.high, *self.params)]
        numbers = jnp.arange(count, dtype=jnp.uint32)
        if not axes:  # outside `vmap`, a failure can name its cause
            return one(value, *(array[0] for array in (numbers, *given)))
        results = jax.vmap(one)(value.reshape(count, *value.shape[len(axes) :]), numbers, *given)
        return jnp.moveaxis(results.reshape(value.shape), front, axes)


def _is_infinite(name: str, bound: Any) -> bool:
    known = on_host_if_known(bound)
    if not isinstance(known, np.ndarray) or not np.isinf(known).any():
        return False
    if not np.isinf(known).all():
        raise ValueError(
            f"{name} must be finite for the whole batch or for none of it, since a site has one "
            "kind of support; use a site for each kind"
        )
    return True
