"""Small data sets outside `jit`, whose time goes to compiling and not to running.

They are padded with observations of weight 0 to one of a few lengths, so that groups of many sizes
share a program.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax import Array

from jaxig._base.arrays.placement import cpu_is_default
from jaxig._base.arrays.types import Shape
from jaxig._base.calls.dispatch import CompilerOptions

_LEAST, _MOST = 2**10, 2**14  # observations in a padded call


def is_small(shape: Shape, values: Sequence[Any]) -> bool:
    """For values that are not traced."""
    devices = {d for value in values if isinstance(value, Array) for d in value.sharding.device_set}
    alone = len(devices) <= 1 and jax.sharding.get_abstract_mesh().empty
    return alone and 0 < math.prod(shape) <= _MOST


def padded(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The last array holds the weights, and its last axis is that of the observations."""
    weights = arrays[-1]
    count, data_sets = weights.shape[-1], math.prod(weights.shape[:-1])
    places = np.arange(1 << (max(count, _LEAST // data_sets) - 1).bit_length())
    *others, weights = (array.take(places, weights.ndim - 1, mode="clip") for array in arrays)
    return [*others, np.where(places < count, weights, weights.dtype.type(0))]


def home_of(values: Sequence[Any]) -> Any:
    """The device on which a user has put one of them, if any."""
    return next((v.device for v in values if isinstance(v, Array) and v.committed), None)


def compiler_options(shape: Shape) -> CompilerOptions:
    return quick_to_compile() if math.prod(shape) <= _LEAST and cpu_is_default() else ()


@functools.cache
def quick_to_compile() -> CompilerOptions:
    """Options for a CPU's compiler that halve its time. The program is several times as slow."""
    options = (("xla_backend_optimization_level", 0),)
    plainer = (*options, ("xla_cpu_use_fusion_emitters", False))
    try:
        jax.jit(lambda: 0, compiler_options=dict(plainer)).lower().compile()
    except jax.errors.JaxRuntimeError:  # newer versions of XLA have only one kind of emitter
        return options
    return plainer
