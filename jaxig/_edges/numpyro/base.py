"""What every NumPyro class shares: how it keeps its parameters, and the shapes of its results."""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution

from jaxig._base.arguments import ArrayLike, Shape, as_param, check_shape, result_shape


class Law(Distribution):
    """Stores its arguments under their names, as arrays with one rank of batch axes."""

    _value_shape: ClassVar[Shape] = ()
    _listed: ClassVar[tuple[str, ...]] = ()  # parameters whose last axis is no batch axis

    def __init__(self, validate_args: bool | None, **params: ArrayLike | None) -> None:
        params = {name: value for name, value in params.items() if value is not None}
        # Known values stay known under `jit`, so that NumPyro can validate and pickle them.
        with jax.ensure_compile_time_eval():
            arrays = {name: as_param(name, value) for name, value in params.items()}
            batch_shape = result_shape(arrays, None, self._listed)
            for name, array in arrays.items():
                rank = len(batch_shape) + (name in self._listed)
                if array.ndim < rank:
                    array = jnp.expand_dims(array, range(rank - array.ndim))
                # NumPyro checks a flag on the host without compiling anything.
                setattr(self, name, np.asarray(array) if type(params[name]) is bool else array)
        super().__init__(batch_shape, self._value_shape, validate_args=validate_args)

    @property
    def has_rsample(self) -> bool:
        # NumPyro's own rule would count the censoring flags as parameters.
        return bool(self.reparametrized_params)

    def get_args(self) -> dict[str, Any]:
        """The arguments by name, without the options that were left at None."""
        return {name: value for name, value in super().get_args().items() if value is not None}

    def _parameter_shape(self) -> Shape:
        """The batch shape as it is now. `vmap` and NumPyro's wrappers leave `batch_shape` stale."""
        shapes = (
            jnp.shape(value)[:-1] if name in self._listed else jnp.shape(value)
            for name, value in self.get_args().items()
        )
        return jnp.broadcast_shapes(*shapes)

    def _draw_shape(self, sample_shape: Shape) -> Shape:
        shape = self._parameter_shape()
        # Leading ones beyond `batch_shape` are a wrapper's padding, which `sample_shape` fills.
        kept = shape
        while len(kept) > len(self.batch_shape) and kept[0] == 1:
            kept = kept[1:]
        return jnp.broadcast_shapes(check_shape(sample_shape) + kept, shape)

    def _over_batch(self, result: Array) -> Array:
        """For a result that does not depend on every parameter."""
        return jnp.broadcast_to(result, jnp.broadcast_shapes(result.shape, self._parameter_shape()))

    def _within_support(
        self, log_prob: Callable[..., Array], value: ArrayLike, *args: Any
    ) -> Array:
        """NumPyro's `validate_sample`, for any container that jaxig accepts."""
        result = log_prob(value, *args)
        if not self._validate_args:
            return result
        return jnp.where(self._validate_sample(as_param("value", value)), result, -jnp.inf)


class CommonLaw(Law):
    """A law whose methods are the common set of functions of a module."""

    _functions: ModuleType

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return self._functions.sample(key, **self.get_args(), shape=self._draw_shape(sample_shape))

    def log_prob(self, value: ArrayLike) -> Array:
        return self._within_support(self._functions.logpdf, value, *self.get_args().values())

    def cdf(self, value: ArrayLike) -> Array:
        return self._functions.cdf(value, **self.get_args())

    def icdf(self, q: ArrayLike) -> Array:
        return self._functions.ppf(q, **self.get_args())

    @property
    def mean(self) -> Array:
        return self._functions.mean(**self.get_args())

    @property
    def variance(self) -> Array:
        return self._functions.var(**self.get_args())


def on_host_if_known(array: Array) -> Any:
    """NumPyro can compare constraints only if their bounds are on the host."""
    known = not isinstance(array, jax.core.Tracer) and getattr(array, "is_fully_addressable", True)
    return np.asarray(array) if known else array


def known_false(flags: Array) -> bool:
    """Whether no flag is set, and that is known before the program runs."""
    flags = on_host_if_known(flags)
    return isinstance(flags, np.ndarray) and not flags.any()
