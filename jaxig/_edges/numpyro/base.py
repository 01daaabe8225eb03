"""What every NumPyro class shares: how it keeps its parameters, and the shapes of its results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution
from numpyro.distributions.util import promote_shapes

from jaxig._base.arguments import ArrayLike, Shape, check_params, check_shape


class Law(Distribution):
    """Stores its arguments under their names, as arrays of one rank."""

    def __init__(self, validate_args: bool | None, **params: ArrayLike | None) -> None:
        params = {name: value for name, value in params.items() if value is not None}
        # Known values stay known under `jit`, so that NumPyro can validate and pickle them.
        with jax.ensure_compile_time_eval():
            arrays, batch_shape = check_params(params, None)
            for name, array in zip(params, promote_shapes(*arrays), strict=True):
                # NumPyro checks a flag on the host without compiling anything.
                setattr(self, name, np.asarray(array) if type(params[name]) is bool else array)
        super().__init__(batch_shape=batch_shape, validate_args=validate_args)

    @property
    def has_rsample(self) -> bool:
        # NumPyro's own rule would count the censoring flags as parameters.
        return bool(self.reparametrized_params)

    def _parameter_shape(self) -> Shape:
        """The batch shape as it is now. `vmap` and NumPyro's wrappers leave `batch_shape` stale."""
        return jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves(self.get_args())))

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
        (array,), _ = check_params({"value": value}, None)
        return jnp.where(self._validate_sample(array), result, -jnp.inf)


def on_host_if_known(array: Array) -> Any:
    """NumPyro can compare constraints only if their bounds are on the host."""
    known = not isinstance(array, jax.core.Tracer) and getattr(array, "is_fully_addressable", True)
    return np.asarray(array) if known else array


def known_false(flags: Array) -> bool:
    """Whether no flag is set, and that is known before the program runs."""
    flags = on_host_if_known(flags)
    return isinstance(flags, np.ndarray) and not flags.any()
