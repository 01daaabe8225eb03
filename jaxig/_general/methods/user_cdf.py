"""A user's cdf and survival function, as one equation for both tails.

`signed_p` is a signed probability: p asks for cdf(x) = p, and -p for sf(x) = p.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxig._base.arrays.placement import where_alike
from jaxig._base.arrays.types import Elementwise, Shape
from jaxig._base.calls.user_functions import traceable, traceable_or_none
from jaxig._base.random.bits import Uniform
from jaxig._base.tracing import internals

MANY = 2**14  # draws, from which a faster way repays what it takes to compile


class UserCdf(NamedTuple):
    """A user's cdf, and its survival function if there is one."""

    cdf: Elementwise
    sf: Elementwise | None

    def signed_p(self, u: Uniform) -> Array:
        return u.below_one if self.sf is None else u.signed_p

    def excess(self, x: Array, signed_p: Array) -> Array:
        """It rises with x, and is 0 at the quantile."""
        if self.sf is None:
            return self.cdf(x) - signed_p
        return where_alike(signed_p < 0, -signed_p - self.sf(x), self.cdf(x) - signed_p)

    def batch_shape(self, shape: Shape, dtype: np.dtype) -> Shape:
        """The shape of the draws, with a 1 for each axis along which they share a distribution."""
        functions = [function for function in self if function is not None]

        def is_shared(axis: int) -> bool:
            (size,) = jax.export.symbolic_shape("size")
            x = jax.ShapeDtypeStruct((*shape[:axis], size, *shape[axis + 1 :]), dtype)
            try:
                programs = [internals.trace(function, x) for function in functions]
            except Exception:  # whatever it is, the function needs this size
                return False
            return all(
                internals.result_type(program).shape == x.shape
                and not internals.depends_on_position(program)
                for program in programs
            )

        return tuple(1 if size == 1 or is_shared(axis) else size for axis, size in enumerate(shape))

    def if_shared(self, shape: Shape, dtype: np.dtype) -> UserCdf | None:
        """For vectors, if all the elements of an array of this shape have one distribution."""

        def on_vectors(function: Elementwise) -> Elementwise:
            return lambda x: function(x.reshape(*(1,) * (len(shape) - 1), -1)).reshape(x.shape)

        if math.prod(self.batch_shape(shape, dtype)) > 1:
            return None
        return UserCdf(on_vectors(self.cdf), self.sf and on_vectors(self.sf))


def check_cdf(cdf: Elementwise, sf: Elementwise | None = None) -> UserCdf:
    return UserCdf(traceable("cdf", cdf), traceable_or_none("sf", sf))
