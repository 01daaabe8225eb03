"""The parameters, and their standard form."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import tiny, unit_near
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import at_least, divide
from jaxig._base.autodiff.overflow import SharedScale
from jaxig._base.calls.domains import FINITE, POSITIVE_FINITE, Argument, Constraint, jointly
from jaxig._base.tracing.custom_rules import custom_jvp

_SHAPE = jointly(
    {"alpha": 1.0, "beta": 0.0},
    [
        POSITIVE_FINITE.constraint("alpha"),
        Constraint(
            ("beta", "alpha"), "in order, |beta| < alpha", lambda beta, alpha: abs(beta) < alpha
        ),
    ],
)


def law(alpha: ArrayLike, beta: ArrayLike, loc: ArrayLike, scale: ArrayLike) -> list[Argument]:
    return [_SHAPE(alpha=alpha, beta=beta), FINITE(loc=loc), POSITIVE_FINITE(scale=scale)]


def standardise(alpha: Array, beta: Array, scale: SharedScale) -> tuple[Array, Array]:
    """The skew and phi."""
    return standardise_with_tilt(alpha, beta, scale)[:2]


def standardise_with_tilt(
    alpha: Array, beta: Array, scale: SharedScale
) -> tuple[Array, Array, Array]:
    """beta / gamma too. In a unit near alpha, the terms of a gradient are in range when added."""
    near_alpha = unit_near(alpha)
    beta, scale = beta / near_alpha, scale._replace(size=scale.size * near_alpha)
    gamma = gamma_of(alpha / near_alpha, beta)
    return scale.times(beta), at_least(scale.times(gamma), 8 * tiny(alpha)), beta / gamma


@custom_jvp
def gamma_of(alpha: Array, beta: Array) -> Array:
    return jnp.sqrt(alpha - beta) * jnp.sqrt(alpha + beta)


gamma_of.defjvps(
    lambda dalpha, gamma, alpha, _: divide(alpha, gamma) * dalpha,
    lambda dbeta, gamma, _, beta: -divide(beta, gamma) * dbeta,
)
