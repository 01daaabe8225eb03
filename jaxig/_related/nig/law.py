"""The parameters, and their standard form."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays import ArrayLike
from jaxig._base.domains import FINITE, POSITIVE_FINITE, Argument, Rule, jointly
from jaxig._base.elementary import tiny

_SHAPE = jointly(
    {"alpha": 1.0, "beta": 0.0},
    [
        POSITIVE_FINITE.rule("alpha"),
        Rule(("beta", "alpha"), "in order, |beta| < alpha", lambda beta, alpha: abs(beta) < alpha),
    ],
)


def law(alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> list[Argument]:
    return [_SHAPE(alpha=alpha, beta=beta), FINITE(loc=loc), POSITIVE_FINITE(scale=scale)]


def standardise(alpha: Array, beta: Array, scale: Array) -> tuple[Array, Array]:
    """The skew and phi."""
    return beta * scale, jnp.maximum(gamma_of(alpha, beta) * scale, 8 * tiny(scale))


def gamma_of(alpha: Array, beta: Array) -> Array:
    return jnp.sqrt(alpha - beta) * jnp.sqrt(alpha + beta)
