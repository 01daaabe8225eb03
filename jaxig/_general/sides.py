"""A user's cdf and survival function, as one equation for both tails.

A *level* is a probability with a side: p asks for cdf(x) = p, and -p for sf(x) = p.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from jax import Array

from jaxig._base.arrays import Shape
from jaxig._base.bits import Uniform
from jaxig._base.placement import where_alike
from jaxig._base.user_functions import Elementwise, on_vectors, traceable, traceable_or_none

MANY = 2**14  # draws, from which a faster way repays what it takes to compile


class Sides(NamedTuple):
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

    def if_shared(self, shape: Shape, dtype: np.dtype) -> Sides | None:
        """For vectors, if all the elements of an array of this shape have one distribution."""
        cdf, sf = (None if f is None else on_vectors(f, shape, dtype) for f in self)
        return None if cdf is None or (sf is None) != (self.sf is None) else Sides(cdf, sf)


def check_sides(cdf: Elementwise, sf: Elementwise | None = None) -> Sides:
    return Sides(traceable("cdf", cdf), traceable_or_none("sf", sf))
