"""Derivatives of draws and roots, from the equation they solve and not from the algorithm."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import Result
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import custom_jvp, jvp_of_some, nonzero
from jaxig._base.xla.fusion import compute_once


def implicit_jvp(
    tangent: Callable[..., Array], symbolic_zeros: bool = False
) -> Callable[..., Array]:
    """Make `follow(x, *params)`: x itself, whose tangent is `tangent(x, params, dparams)`.

    This is the one way in which a draw or a root gets its derivatives. The x that `tangent` sees
    follows the parameters too, so that every higher derivative is implicit as well.
    """
    follow = custom_jvp(lambda x, *params: x)

    def rule(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
        x = follow(compute_once(primals[0]), *primals[1:])
        return x, tangent(x, primals[1:], tangents[1:])

    follow.defjvp(rule, symbolic_zeros=symbolic_zeros)
    return lambda x, *params: follow(lax.stop_gradient(x), *params)


def as_constant(compute: Callable[[], Result]) -> Result:
    """`compute()`, which no derivative enters, even through what it closes over.

    Stopping the result alone would still trace a loop's derivative, on which JAX 0.7 can fail.
    """
    return internals.with_constants(compute, lax.stop_gradient)


def as_root(function: Callable[[Array], Array], x: Array) -> Array:
    """x, with the derivatives that keep the elementwise `function` constant there."""
    # The rule outlives this trace, so what the function closes over must become its arguments.
    program, constants = internals.open_closure(function, x)
    if (shape := internals.result_type(program).shape) != jnp.shape(x):
        raise ValueError(f"cdf must give one value for each x, shape {jnp.shape(x)}, got {shape}")
    explicit = functools.partial(internals.run, program)

    def tangent(x: Array, params: tuple[Array, ...], dparams: tuple[Any, ...]) -> Array:
        _, change = jvp_of_some(functools.partial(explicit, x), params, nonzero(dparams))
        _, slope = jvp_of_some(explicit, (x, *params), {0: jnp.ones_like(x)})
        return (-change / slope).astype(x.dtype)

    return implicit_jvp(tangent, symbolic_zeros=True)(x, *constants)
