"""The transform with multiple roots of Michael, Schucany and Haas (1976).

lam (X - mu)^2 / (mu^2 X) is a squared normal. Draw that, solve for X, and choose one of the two
roots, mu / r and mu r, the larger with probability 1 / (1 + r).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import DTypeLike, Shape
from jaxig._base.random import bits
from jaxig._base.random.normal import squared_normal_fraction, squared_normal_of_pair
from jaxig._wald.law import Standardised, standardise


class Roots(NamedTuple):
    """Both solutions, for a squared normal whose denominator is `bottom`. r is held times `one`."""

    r: Array
    one: Array
    bottom: Array
    mu: Array
    law: Standardised

    def pick(self, larger: Array) -> Array:
        ratio = jnp.where(larger, self.r, self.bottom) / jnp.where(larger, self.one, self.r)
        x = jnp.where(larger, self.mu, self.law.unit) * ratio
        # On a GPU, r / r need not be 1. A CPU would make a branch of this choice.
        mended = jnp.where(self.law.inverse_lam > 0, x, self.mu)
        return lax.platform_dependent(x, mended, cpu=lambda x, _: x, default=lambda _, x: x)


class Root(NamedTuple):
    """A draw. Given that, `level / scale` is still uniform, and may serve a rejection step."""

    x: Array
    level: Array
    scale: Array


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    square, choice = noise(key, shape, mu.dtype)
    roots = solve(*square, mu, lam)
    # The larger root has a chance of a half at most, so the upper half of the uniform can skip it.
    return roots.pick(~choice.is_upper & (choice.tail * (roots.one + roots.r) < roots.one))


def noise(key: Array, shape: Shape, dtype: DTypeLike) -> tuple[tuple[Array, Array], bits.Uniform]:
    """A squared normal, as a fraction, and a uniform. Two neighbours share a hash and a log."""
    (radius, angle), choice, second = bits.uniforms_of_pair(key, shape, dtype)
    return squared_normal_of_pair(radius, angle, second), choice


def choose_root(magnitude: bits.Uniform, below: Array, above: Array, mu: Array, lam: Array) -> Root:
    """The choice is made by a uniform point of an interval, with the given lengths either side."""
    return root_given(*squared_normal_fraction(magnitude), below, above, mu, lam)


def root_given(
    top: Array, bottom: Array, below: Array, above: Array, mu: Array, lam: Array
) -> Root:
    """`choose_root`, for the squared normal top / bottom."""
    roots = solve(top, bottom, mu, lam)
    larger = below * roots.r < above * roots.one
    level = jnp.where(larger, below, above) * (roots.one + roots.r)
    return Root(roots.pick(larger), level, jnp.where(larger, roots.one, roots.r))


def solve(top: Array, bottom: Array, mu: Array, lam: Array) -> Roots:
    # w = z^2 / (2 phi) stays a fraction, so that one division serves the whole draw.
    law = standardise(mu, lam)
    one = law.inverse_mu * bottom
    return Roots(root_ratio(top * (law.inverse_lam / 2), one), one, bottom, mu, law)


def root_ratio(w: Array, one: Array | float = 1.0) -> Array:
    """r = 1 + w + sqrt(w (w + 2)), with w and r both multiplied by `one`.

    With a factor phi in `one`, nothing overflows as phi goes to zero, and zero is the Levy
    distribution.
    """
    return one + w + jnp.sqrt(w * (w + 2 * one))
