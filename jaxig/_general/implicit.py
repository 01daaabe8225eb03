"""Derivatives of draws and roots, from the equation they solve and not from the algorithm."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax


def implicit_gradient(draw: Callable[..., Array], cdf: Callable[..., Array], *params: Any) -> Array:
    """`draw(*params)`, made differentiable in the parameters however it samples.

    Each draw moves so that the elementwise `cdf(x, *params)` stays put (Figurnov, Mohamed and
    Mnih 2018). Derivatives of expectations are then unbiased, at every order.
    """
    x = lax.stop_gradient(draw(*lax.stop_gradient(params)))
    return as_root(lambda x: cdf(x, *params), x)


def as_root(function: Callable[[Array], Array], x: Array) -> Array:
    """x, moving so that the elementwise `function` keeps its value there."""
    return lax.custom_root(
        function, x, lambda _, x: x, lambda linear, y: y / linear(jnp.ones_like(y))
    )


@jax.custom_jvp
def forbid_gradient(samples: Array, *sources: Array) -> Array:
    """For samplers with a discrete choice, through which autodiff is silently biased."""
    return samples


@forbid_gradient.defjvp
def _refuse(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    raise TypeError(
        "differentiating through this sampler would be biased; use "
        "jaxig.methods.implicit_gradient, or jax.lax.stop_gradient on its parameters"
    )
