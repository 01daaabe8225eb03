"""Derivatives that would be wrong, and so raise an error."""

import functools
from collections.abc import Callable
from typing import Any, NoReturn

import jax.numpy as jnp
from jax import Array

from jaxig._base.tracing.custom_rules import custom_jvp, differentiated_by

_BIASED = (
    "differentiating through this sampler would be biased; use "
    "jaxig.methods.implicit_gradient, or jax.lax.stop_gradient on its parameters"
)
_NO_SECOND = (
    "this result has no second derivative, which a kink in the density would make wrong; "
    "take finite differences of its gradient"
)


def forbid_gradient(result: Array, *sources: Array, reason: str = _BIASED) -> Array:
    """The result, which raises an error if it or one of its sources is differentiated."""
    return _refusing(reason)(result, *sources)


@functools.cache
def _refusing(reason: str) -> Callable[..., Array]:
    def refuse(*_: Any) -> NoReturn:
        raise TypeError(reason)

    identity = custom_jvp(lambda result, *sources: result)
    identity.defjvp(refuse)
    return identity


@differentiated_by(lambda dx, _, x: dx * forbid_gradient(jnp.ones_like(x), x, reason=_NO_SECOND))
def first_order_only(x: Array) -> Array:
    """x, whose derivative is right and whose second derivative would not be."""
    return x
