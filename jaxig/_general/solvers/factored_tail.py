"""A probability held as a factor and an exponent, so that it neither underflows nor cancels."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.autodiff.arithmetic import decay
from jaxig._base.special.elementary import log_given_excess


class Tail(NamedTuple):
    """The probability factor * exp(exponent) on one side of a point."""

    is_upper: Array
    factor: Array
    exponent: Array
    hazard: Array  # the density over the probability, in log x unless the law has another variable

    @property
    def value(self) -> Array:
        return self.factor * decay(self.exponent)

    def on_side(self, upper: Array | bool) -> Tail:
        """This tail, or its complement if the other side is asked for."""
        same, value = self.is_upper == upper, self.value
        return Tail(
            jnp.asarray(upper),
            jnp.where(same, self.factor, 1 - value),
            jnp.where(same, self.exponent, 0),
            self.hazard * jnp.where(same, 1, value / (1 - value)),
        )

    def log_on_side(self, upper: Array | bool) -> Array:
        same, value = self.is_upper == upper, self.value
        x, excess = (
            jnp.where(same, self.factor, 1 - value),
            jnp.where(same, self.factor - 1, -value),
        )
        return jnp.where(same, self.exponent, -0.0) + log_given_excess(x, excess)


def smaller_side(p: Array, upper: Array | bool, in_logs: bool) -> tuple[Array, Array, Array, Array]:
    """The smaller tail as factor * exp(exponent), whether it is the upper, and whether it is 0.

    A tail of 0 is replaced by a harmless one.
    """
    if in_logs:
        flip = p > -math.log(2)
        factor, exponent = jnp.where(flip, -jnp.expm1(p), 1), jnp.where(flip, 0, p)
    else:
        flip = p > 0.5
        factor, exponent = jnp.where(flip, 1 - p, p), jnp.zeros((), p.dtype)
    at_end = (factor == 0) | (exponent == -jnp.inf)
    factor, exponent = jnp.where(at_end, 0.5, factor), jnp.where(exponent > -jnp.inf, exponent, 0)
    return factor, exponent, flip != upper, at_end
