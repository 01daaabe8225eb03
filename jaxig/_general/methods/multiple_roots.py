"""Transformations with multiple roots: algorithms 1 and 2 of Taraldsen and Lindqvist (2005)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.precision import argmax32
from jaxig._base.arrays.shapes import require_fixed
from jaxig._base.arrays.types import Shape, ShapeLike
from jaxig._base.autodiff.refusals import forbid_gradient
from jaxig._base.calls.arguments import check_key, check_shape
from jaxig._base.calls.user_functions import run_compiled, traceable
from jaxig._base.random import bits


def multiple_roots(
    key: Array,
    draw: Callable[[Array], Any],
    roots: Callable[[Any], Array],
    transform: Callable[[Array], Array],
    log_density: Callable[[Array], Array],
    shape: ShapeLike = (),
) -> Array:
    """Draw X by drawing Z = transform(X) and choosing among the solutions.

    A root is chosen with probability proportional to its density over the absolute determinant of
    the Jacobian there. Each function handles one draw, a scalar or a vector. A draw with no root
    is NaN.

    Args:
        key: A JAX random key.
        draw: `draw(key)` gives Z.
        roots: `roots(z)` stacks the solutions of transform(x) = z along a first axis of fixed
            length. When there are fewer, the spare rows hold NaN.
        transform: The map from X to Z, with as many outputs as inputs.
        log_density: The log-density of X, up to a constant.
        shape: The number of draws.

    Returns:
        Draws, with the axes `shape` and then those of one root.
    """
    draw, roots = traceable("draw", draw), traceable("roots", roots)
    transform = traceable("transform", transform)
    log_density = traceable("log_density", log_density)

    def one(key: Array) -> Array:
        candidates = jnp.asarray(roots(draw(bits.fold_in(key, 0))))
        log_weights = jax.vmap(lambda x: log_density(x) - log_jacobian(transform, x))(candidates)
        log_weights = jnp.where(is_root(candidates), log_weights, -jnp.inf)
        x = candidates[choose(bits.fold_in(key, 1), log_weights)]
        found = (log_weights > -jnp.inf).any() & ~jnp.isnan(log_weights).any()
        return forbid_gradient(mask_invalid(x, found), log_weights)

    sizes = check_shape(() if shape is None else shape)
    return run_compiled(lambda key: for_each_key(one, key, sizes), check_key(key))


def is_root(candidates: Array) -> Array:
    return ~jnp.isnan(candidates).any(axis=range(1, candidates.ndim))


def jacobian(function: Callable[[Array], Any], x: Array) -> Array:
    """As a square matrix, whatever the shapes of x and of the result."""
    matrix = jax.jacfwd(lambda x: jnp.asarray(function(x)))(x)
    if matrix.size != x.size**2:
        raise ValueError(
            f"the map must have as many outputs as inputs, got {matrix.size // x.size} and {x.size}"
        )
    return matrix.reshape(x.size, x.size)


def log_jacobian(function: Callable[[Array], Any], x: Array) -> Array:
    matrix = jacobian(function, x)
    return jnp.log(jnp.abs(matrix[0, 0])) if x.size == 1 else jnp.linalg.slogdet(matrix)[1]


def choose(key: Array, log_weights: Array) -> Array:
    """An index with probability proportional to its weight, by the Gumbel maximum."""
    u = bits.uniform(key, log_weights.shape, log_weights.dtype)
    return argmax32(log_weights - jnp.log(-u.log))


def for_each_key(function: Callable[..., Any], key: Array, shape: Shape, *arrays: Array) -> Any:
    """`function(key, *elements)` for every element of `shape`, each with a key of its own."""
    require_fixed(shape, "choosing among roots")
    keys = bits.split(key, shape).reshape(math.prod(shape))
    results = jax.vmap(function)(keys, *(jnp.broadcast_to(x, shape).ravel() for x in arrays))
    return jax.tree.map(lambda leaf: leaf.reshape(shape + leaf.shape[1:]), results)
