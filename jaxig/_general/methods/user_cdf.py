"""A user's cdf and survival function, as one equation for both tails.

A *level* is a probability with a side: p asks for cdf(x) = p, and -p for sf(x) = p.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxig._base.arrays.placement import where_alike
from jaxig._base.arrays.types import Elementwise, Shape
from jaxig._base.calls.user_functions import keeps_shape, traceable, traceable_or_none
from jaxig._base.random.bits import Uniform

MANY = 2**14  # draws, from which a faster way repays what it takes to compile


class UserCdf(NamedTuple):
    """A user's cdf, and its survival function if there is one."""

    cdf: Elementwise
    sf: Elementwise | None

    def level(self, u: Uniform) -> Array:
        return u.below_one if self.sf is None else u.level

    def excess(self, x: Array, level: Array) -> Array:
        """It rises with x, and is 0 at the quantile."""
        if self.sf is None:
            return self.cdf(x) - level
        return where_alike(level < 0, -level - self.sf(x), self.cdf(x) - level)

    def if_shared(self, shape: Shape, dtype: np.dtype) -> UserCdf | None:
        """For vectors, if all the elements of an array of this shape have one distribution."""
        cdf, sf = (None if f is None else on_vectors(f, shape, dtype) for f in self)
        return None if cdf is None or (sf is None) != (self.sf is None) else UserCdf(cdf, sf)


def check_cdf(cdf: Elementwise, sf: Elementwise | None = None) -> UserCdf:
    return UserCdf(traceable("cdf", cdf), traceable_or_none("sf", sf))


def on_vectors(function: Elementwise, shape: Shape, dtype: np.dtype) -> Elementwise | None:
    """The function of arrays of this shape, for a vector of any length.

    That is None if the function treats the elements differently, as with a parameter for each.
    """

    def of_vector(x: Array) -> Array:
        return function(x.reshape(*(1,) * (len(shape) - 1), -1)).reshape(x.shape)

    return of_vector if keeps_shape(of_vector, (1,), dtype) else None
