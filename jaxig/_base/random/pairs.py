"""The layout in which two neighbouring draws share their common work on a CPU.

A GPU's thread makes several neighbours, so its compiler finds that work by itself. A CPU's kernel
makes one element a turn. In an array of two columns, the common work leaves the inner loop.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.placement import spans_devices
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.arrays.types import Shape
from jaxig._base.random.bits import as_key
from jaxig._base.xla.fusion import as_own_kernel, in_one_pass

# XLA shares out the first axis between cores, and does not vectorise an axis whose shares are
# unequal. So the draws are made in rows, of enough pairs to fill a few vectors.
_ROW = 64


def in_pairs(sample: Callable[..., Array], key: Array, shape: Shape, *params: Array) -> Array:
    """The elementwise `sample(key, shape, *params)`, whose draws depend on their flat index alone.

    It must be short. LLVM unrolls the loop over the two columns only up to about 150 operations,
    and without that it vectorises nothing.
    """

    def laid_out(shape: Shape, *params: Array) -> Array:
        def run(words: Array, *params: Array) -> Array:
            return sample(as_key(words), shape, *params)

        return in_one_pass(run, jax.random.key_data(key), *params)

    def as_given() -> Array:
        return laid_out(shape, *params)

    def in_two_columns() -> Array:
        size = math.prod(shape)
        row = min(size + size % 2, _ROW)
        if any(1 < param.size < size for param in params) and _has_rows(shape):
            rows, arrays = shape, params
        else:
            rows = math.ceil(size / row), row
            arrays = tuple(_in_rows(param, shape, rows) for param in params)

        def run(*arrays: Array) -> Array:
            return laid_out(
                _halved(rows), *(array.reshape(_halved(array.shape)) for array in arrays)
            )

        return as_own_kernel(run, *arrays).ravel()[:size].reshape(shape)

    if is_symbolic(shape) or math.prod(shape) < 2 or spans_devices(key, *params):
        return as_given()
    return lax.platform_dependent(cpu=in_two_columns, default=as_given)


def _has_rows(shape: Shape) -> bool:
    return shape[-1] % 2 == 0 and min(shape[-1], math.prod(shape[:-1])) >= _ROW


def _in_rows(param: Array, shape: Shape, rows: Shape) -> Array:
    if param.size == 1:
        return param.reshape(())
    flat = jnp.broadcast_to(param, shape).ravel()
    return jnp.pad(flat, (0, math.prod(rows) - flat.size)).reshape(rows)


def _halved(shape: Shape) -> Shape:
    """With the last axis in two columns, unless it is one that broadcasts."""
    return shape and (*shape[:-1], math.ceil(shape[-1] / 2), min(shape[-1], 2))
