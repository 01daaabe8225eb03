"""Cheap reverse mode for long elementwise computations."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxig._base.custom_rules import custom_jvp, jvp_of_some


def forward_partials(kernel: Callable[..., Array]) -> Callable[..., Array]:
    """Differentiate an elementwise kernel by one forward pass for all its moving arguments.

    Reverse mode then stores one array for each of them, and not every intermediate value of every
    loop. That saves memory and compile time. Keyword arguments are static.
    """

    @functools.cache
    def with_rule(**options: Any) -> Callable[..., Array]:
        plain = functools.partial(kernel, **options)
        function = custom_jvp(lambda *arrays: plain(*arrays))
        function.defjvp(functools.partial(_jvp, plain), symbolic_zeros=True)
        return function

    return functools.wraps(kernel)(lambda *arrays, **options: with_rule(**options)(*arrays))


def _jvp(
    kernel: Callable[..., Array], primals: tuple[Array, ...], tangents: tuple[Any, ...]
) -> tuple[Array, Array]:
    moving = [i for i, tangent in enumerate(tangents) if not isinstance(tangent, SymbolicZero)]

    def along(direction: Array) -> tuple[Array, Array]:
        sizes = zip(moving, direction, strict=True)
        return jvp_of_some(kernel, primals, {i: jnp.ones_like(primals[i]) * v for i, v in sizes})

    basis = jnp.eye(len(moving), dtype=primals[moving[0]].dtype)
    value, partials = jax.vmap(along, out_axes=(None, 0))(basis)
    terms = [partial * tangents[i] for i, partial in zip(moving, partials, strict=True)]
    return value, sum(terms[1:], terms[0])
