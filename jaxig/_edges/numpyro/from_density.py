"""Any log-density of one variable."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
from jaxig._base.calls.user_functions import if_known, traceable
from jaxig._base.public_names import public
from jaxig._base.random import bits
from jaxig._base.tracing.internals import is_staging
from jaxig._edges.numpyro.base import Law
from jaxig._edges.numpyro.interval import interval
from jaxig._general.methods.density.distribution import Density, Prepared
from jaxig._general.methods.density.formula import as_formula
from jaxig._general.methods.density.functions import as_density, prepared_from


@public("jaxig.numpyro")
class FromDensity(Law):
    """A log-density that need not be normalised, as a prior, a likelihood or a guide.

    Each element of the batch is a `jaxig.methods.from_density`, with its limits. It is integrated
    at each step only if it depends on a traced value. Draws are reparameterised, and `log_prob` is
    normalised. Both have first derivatives only.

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

        def each(function: Callable[..., Any]) -> Callable[..., Any]:
            """Outside `vmap`, a failure can name its cause."""
            return jax.vmap(function) if axes else function

        def flat(array: Array) -> Array:
            return jnp.broadcast_to(array, own).reshape((count,) if axes else ())

        def of(params: Sequence[Array]) -> Callable[[Array], Array]:
            return lambda x: self.log_density(x, *params)

        def prepare(low: Array, high: Array, *params: Array) -> Prepared:
            return prepared_from(of(params), None, low, high, self.points)[1]

        def prepare_all() -> Prepared:
            return each(prepare)(*map(flat, (self.low, self.high, *self.params)))

        def apply(prepared: Prepared, x: Array, number: Array, *params: Array) -> Array:
            dtype = prepared.error.dtype
            return method(as_density(as_formula(of(params), dtype), prepared, dtype), x, number)

        # With nothing traced it is prepared now, and not at every step of the program.
        prepared = if_known(prepare_all, as_constant=False) if is_staging() else None
        prepared = jax.tree.map(jnp.asarray, prepared or prepare_all())
        value = jnp.moveaxis(jnp.broadcast_to(value, shape), axes, front)
        rows = value.reshape(count, *value.shape[len(axes) :]) if axes else value
        numbers = jnp.arange(count, dtype=jnp.uint32).reshape(own)
        results = each(apply)(prepared, rows, *map(flat, (numbers, *self.params)))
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
