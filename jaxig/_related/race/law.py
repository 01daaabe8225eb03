"""The parameters of a race.

Users list the accumulators along the last axis. In kernels they come first, so that a short list
does not stop the elements from being vectorised.
"""

import math
from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import result_shape
from jaxig._base.calls.conversion import as_array
from jaxig._base.calls.domains import Argument, Domain, listed
from jaxig._related.first_passage.law import law

_FEW = 8

SHIFTS = Domain("finite, or inf for one that never starts", lambda shift: shift > -math.inf, (0.0,))


def accumulators(
    drift: ArrayLike, boundary: ArrayLike, shift: ArrayLike, start_range: ArrayLike | None
) -> tuple[list[Argument], int]:
    """The arguments, and how many accumulators they list."""
    arguments = law(drift, boundary, shift, start_range, SHIFTS)
    return [listed(domain)(**named) for domain, named in arguments], _count(shape_of(arguments))


def _count(shape: Shape) -> int:
    if not shape or not shape[-1]:
        raise ValueError(
            "the last axis of the parameters must list one or more accumulators, "
            f"as in drift=[1.0, 2.0], got shape {shape}"
        )
    return shape[-1]


def list_first(params: Sequence[Array]) -> tuple[Array, ...]:
    def turned(param: Array) -> Array:
        if param.shape[-1] > _FEW:
            return jnp.moveaxis(param, -1, 0)
        return jnp.stack(jnp.unstack(param, axis=-1))  # whose gradient a CPU vectorises

    return tuple(turned(param) if param.ndim else param for param in params)


def shape_of(arguments: Sequence[Argument]) -> Shape:
    """The shape to which the arguments broadcast, with every axis that they have."""
    given = (item for argument in arguments for item in argument.values.items())
    return result_shape({name: as_array(name, value) for name, value in given}, None)
