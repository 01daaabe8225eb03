"""The layout in which neighbouring elements share their common work on a CPU.

A GPU's thread makes several neighbours, so its compiler finds that work by itself. A CPU's kernel
makes one element at a time. With a column for each neighbour, common work leaves the inner loop.
"""

import functools
import math
from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.placement import spans_devices
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.arrays.types import Shape
from jaxig._base.xla.fusion import as_own_kernel, in_one_pass

# XLA shares out the first axis between cores, and does not vectorise an axis whose shares are
# unequal. So the elements are made in rows, each long enough to fill a few vectors.
_ROW = 64


def in_columns(count: int, function: Callable[..., Array], shape: Shape, *params: Array) -> Array:
    """The elementwise `function(shape, *params)`, which may read an element's flat index.

    It must be short. LLVM unrolls the loop over the columns only up to 300 operations in all, and
    without that it vectorises nothing.
    """

    def as_given() -> Array:
        return in_one_pass(functools.partial(function, shape), *params)

    def rearranged() -> Array:
        def run(*arrays: Array) -> Array:
            columns = (array.reshape(_split(array.shape, count)) for array in arrays)
            return in_one_pass(functools.partial(function, _split(rows, count)), *columns)

        rows, arrays = _in_rows(count, shape, params)
        return as_own_kernel(run, *arrays).ravel()[: math.prod(shape)].reshape(shape)

    if is_symbolic(shape) or math.prod(shape) < count or spans_devices(*params):
        return as_given()
    return lax.platform_dependent(cpu=rearranged, default=as_given)


def _in_rows(count: int, shape: Shape, params: Sequence[Array]) -> tuple[Shape, Sequence[Array]]:
    """A shape whose last axis the count divides, and the parameters in it. It may add elements."""
    size, last = math.prod(shape), shape[-1]
    if last % _ROW == 0:
        return _split(shape, _ROW), [param.reshape(_split(param.shape, _ROW)) for param in params]
    if last % count == 0 and min(last, size // last) >= _ROW:
        return shape, params
    rows = _split((size,), min(size + -size % count, _ROW))

    def padded(param: Array) -> Array:
        flat = jnp.broadcast_to(param, shape).ravel()
        return jnp.pad(flat, (0, math.prod(rows) - size)).reshape(rows)

    return rows, [padded(param) if param.size > 1 else param.reshape(()) for param in params]


def _split(shape: Shape, length: int) -> Shape:
    """With the last axis cut into rows of that length. One that broadcasts still does."""
    return shape and (*shape[:-1], math.ceil(shape[-1] / length), length if shape[-1] > 1 else 1)
