"""A user's log-density, evaluated in float64 whatever the dtype of the results.

In float32, a sum of many terms or one that cancels is rounding noise.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxig._base.arrays.types import Elementwise
from jaxig._base.autodiff.float64 import less_offset_in_float64, should_widen
from jaxig._base.calls.user_functions import giving_array


class Formula(NamedTuple):
    of_vector: Callable[[Array, Array], Array]
    is_widened: bool  # then an offset is subtracted before rounding, and so saves digits

    def less(self, offset: Array) -> Elementwise:
        return lambda x: self.of_vector(x.ravel(), offset).reshape(x.shape)


def as_formula(log_density: Elementwise, dtype: np.dtype) -> Formula:
    log_density = giving_array("log_density", log_density)

    def at_scalar(x: Array) -> Array:
        with jax.default_matmul_precision("highest"):  # a GPU would round a network to TF32
            value = log_density(x)
        if value.size != 1:
            raise ValueError(
                f"log_density must give one number for a scalar x, got shape {value.shape}; "
                "use jax.vmap round from_density for many distributions"
            )
        return value.reshape(()).astype(x.dtype)

    if should_widen(dtype):
        with contextlib.suppress(TypeError):  # as from a loop with a float32 carry of its own
            return Formula(less_offset_in_float64(at_scalar), is_widened=True)
    return Formula(lambda x, offset: jax.vmap(at_scalar)(x) - offset, is_widened=False)
