"""The one likelihood maximiser: Newton's method in a trust region, for one to four parameters.

The objective gives the terms of a mean log-likelihood, in parameters for which the information is
near 1. The last parameter has a lower bound, where the law reaches a limiting case.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import loops
from jaxig._base.custom_rules import nonzero
from jaxig._base.elementary import eps, tiny
from jaxig._base.placement import spans_devices
from jaxig._general.implicit import follower

Objective: TypeAlias = Callable[[Array, Any], Array]  # (parameters, data)

_MAX_STEPS = 100
_SLAB, _MOST_SLABS = 2**14, 256  # observations, whose derivatives take hundreds of bytes each
_SETTLED = 3e-3  # a Newton step this short leaves an error near its square
_SHORT_STEPS = {"float32": 2, "float64": 3}  # in a row, to end the search


class Maximum(NamedTuple):
    position: Array
    covariance: Array  # the inverse of minus the Hessian, with zeros for a parameter on its bound
    on_bound: Array
    found: Array  # False if the objective flattens out with no maximum, or at the cap

    def standard_errors(self, gradients: Array, count: Array) -> Array:
        """Of functions of the parameters, whose gradients are the rows of a matrix."""
        variances = (gradients[:, :, None] * self.covariance[None] * gradients[:, None]).sum((1, 2))
        return jnp.sqrt(jnp.where(variances > 0, variances, 1) / count) * (variances > 0).astype(
            count.dtype
        )


class _Search(NamedTuple):
    position: Array
    value: Array
    information: Array
    step: Array  # Newton's from there, up to the bound
    radius: Array
    settled: Array  # the number of steps in a row that were short
    flat: Array


def maximise(objective: Objective, start: Array, bound: Array, data: Any, wanted: Array) -> Maximum:
    """For one data set, in which the result is differentiable.

    The data are a tree of floats: scalars, and vectors with an entry for each observation.
    `objective` must close over no array. No search is made if the result is not `wanted`.
    """
    start, bound, fixed = lax.stop_gradient((start, bound, data))
    last = _search(
        lambda position: _expand_in_slabs(objective, position, fixed), start, bound, wanted
    )
    found, on_bound = last.settled >= 2, last.position[-1] <= bound

    is_last = np.arange(len(start)) == len(start) - 1
    free = (found & ~(is_last & on_bound)).astype(start.dtype)
    leaves, structure = jax.tree.flatten(data)
    follow, follow_information = _followers(objective, structure)
    position = follow(jnp.where(found, last.position, start), last.information, free, *leaves)
    information = follow_information(last.information, position, *leaves)
    return Maximum(position, _covariance(information, free), found & on_bound, found)


def for_each_data_set(fit_one: Callable[..., Any], *data: Any) -> Any:
    """`fit_one` mapped over every axis of the data but the last."""
    for _ in jax.tree.leaves(data)[0].shape[:-1]:
        fit_one = jax.vmap(fit_one)
    return fit_one(*data)


def _search(expand: Callable, start: Array, bound: Array, wanted: Array) -> _Search:
    """The loop holds the only copy of the objective, so its first turn is a step of length 0."""
    rounding = eps(start)

    def advance(loop: tuple[Array, _Search]) -> tuple[Array, _Search]:
        count, old = loop
        length = jnp.abs(old.step).max()
        trial = old.position + old.step * jnp.minimum(1, old.radius / length)
        trial = trial.at[-1].set(jnp.where(trial[-1] < bound * 1.01, bound, trial[-1]))
        value, score, information = expand(trial)
        step, gain, least, shape = _newton(trial, bound, score, information)

        # The part of a step that only rounds the position does not count.
        reach = (jnp.abs(step) - 4 * rounding * jnp.abs(trial)).max()
        definite = (least > 64 * rounding) & (shape > 256 * rounding)
        settled = jnp.where(definite & (reach < _SETTLED), old.settled + 1, 0)
        flat = (jnp.abs(least) <= 64 * rounding) & (gain < 256 * rounding)
        radius = jnp.maximum(old.radius, 2 * jnp.minimum(length, old.radius))
        new = _Search(trial, value, information, step, radius, settled, flat)

        no_worse = value >= old.value - 64 * rounding * (1 + jnp.abs(old.value))
        accepted = (no_worse | (old.settled > 0)) & jnp.isfinite(value + step.sum())
        retry = old._replace(radius=jnp.minimum(length, old.radius) / 4, flat=count == 0)
        return count + 1, jax.tree.map(functools.partial(jnp.where, accepted), new, retry)

    def unfinished(loop: tuple[Array, _Search]) -> Array:
        count, search = loop
        going = (search.settled < _SHORT_STEPS[start.dtype.name]) & ~search.flat
        return going & (search.radius > rounding) & (count < _MAX_STEPS)

    one, nothing = jnp.ones((), start.dtype), jnp.zeros_like(start)
    identity = jnp.eye(len(start), dtype=start.dtype)
    first = _Search(start, -jnp.inf * one, identity, nothing, one, jnp.int32(0), ~wanted)
    last = loops.while_loop(unfinished, advance, (jnp.int32(0), first))[1]
    return last._replace(
        position=jnp.where(last.settled > 0, last.position + last.step, last.position)
    )


def _newton(position: Array, bound: Array, score: Array, information: Array) -> tuple[Array, ...]:
    """The step and its gain, and the least curvature that is free: as it is, and relative."""
    inverse, pivots = _invert(information)
    step = (inverse * score[None]).sum(axis=1)
    # The best step that ends on the bound, if the free one crosses it.
    overshoot = jnp.maximum(bound - position[-1] - step[-1], 0)
    step += inverse[-1] * (overshoot / inverse[-1, -1])
    step = step.at[-1].set(jnp.maximum(step[-1], bound - position[-1]))
    held = (np.arange(len(step)) == len(step) - 1) & (overshoot > 0) & (position[-1] <= bound)
    step, pivots = jnp.where(held, 0, step), jnp.where(held, jnp.inf, pivots)
    return step, (step * score).sum(), pivots.min(), (pivots / jnp.abs(jnp.diag(information))).min()


def _invert(matrix: Array) -> tuple[Array, Array]:
    """By Gauss-Jordan sweeps, and their pivots. Negative ones are flipped, so steps go uphill."""
    pivots = []
    for k in range(len(matrix)):
        here, row = np.arange(len(matrix)) == k, matrix[k]
        pivots.append(row[k])
        pivot = jnp.maximum(jnp.abs(row[k]), tiny(matrix) ** 0.25)
        row = jnp.where(here, -1, row)
        matrix = (
            jnp.where(here[:, None] | here[None], 0, matrix) - row[:, None] * (row / pivot)[None]
        )
    return -matrix, jnp.stack(pivots)


def _covariance(information: Array, free: Array) -> Array:
    both = free[:, None] * free[None] > 0
    identity = jnp.eye(len(free), dtype=free.dtype)
    return jnp.where(both, _invert(jnp.where(both, information, identity))[0], 0)


def _expand_in_slabs(objective: Objective, position: Array, data: Any) -> tuple[Array, ...]:
    leaves = jax.tree.leaves(data)
    size = max(leaf.size for leaf in leaves)
    count = min(math.ceil(size / _SLAB), _MOST_SLABS)
    if count == 1 or spans_devices(*leaves):
        return _expand(lambda position: objective(position, data).sum(), position)
    length = math.ceil(size / count)

    def one_slab(done: Array) -> tuple[Array, ...]:
        start = jnp.minimum(done, size - length)  # the last slab may overlap the one before it
        fresh = start + jnp.arange(length, dtype=done.dtype) >= done
        slab = jax.tree.map(
            lambda v: lax.dynamic_slice_in_dim(v, start, length) if v.ndim else v, data
        )
        return _expand(
            lambda position: jnp.where(fresh, objective(position, slab), 0).sum(), position
        )

    parts = lax.map(one_slab, length * jnp.arange(count, dtype=jnp.int32))
    return tuple(part.sum(axis=0) for part in parts)


def _expand(total: Callable[[Array], Array], position: Array) -> tuple[Array, Array, Array]:
    """The value, the gradient, and minus the Hessian."""

    def score(position: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(total)(position)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(score, has_aux=True)(position)
    return value, gradient, -hessian


@functools.cache
def _followers(objective: Objective, structure: Any) -> tuple[Callable, Callable]:
    """The maximum moves with the data so that its score stays zero, and its information with it.

    Each has its own rule, so that the third derivatives are compiled only for a standard error.
    """

    def change(order: int, arrays: Sequence[Array], moving: dict[int, Array]) -> Array:
        """Of the objective's derivative of that order in the position, which is the first array.

        The gradient in what moves is taken innermost, so reverse mode has only sums left to do.
        """

        def gradients(position: Array) -> dict[int, Array]:
            def of_moving(moved: dict[int, Array]) -> Array:
                first, *leaves = (moved.get(i, array) for i, array in enumerate(here))
                return objective(first, jax.tree.unflatten(structure, leaves)).sum()

            here = position, *arrays[1:]
            return jax.grad(of_moving)({i: here[i] for i in moving})

        partials = jax.jacfwd(gradients if order == 1 else jax.jacfwd(gradients))(arrays[0])
        terms = (
            jnp.tensordot(moving[i], partial, moving[i].ndim, precision="highest")
            for i, partial in partials.items()
        )
        return functools.reduce(jnp.add, terms)

    def move(position: Array, params: tuple[Array, ...], tangents: tuple[Any, ...]) -> Array:
        information, free, *leaves = params
        moving = {i + 1: tangent for i, tangent in nonzero(tangents[2:]).items()}
        push = jnp.where(free > 0, change(1, (position, *leaves), moving), 0)
        information = follow_information(information, position, *leaves)
        return (_covariance(information, free) * push[None]).sum(axis=1)

    follow_information = follower(
        lambda _, params, tangents: -change(2, params, nonzero(tangents)), symbolic_zeros=True
    )
    return follower(move, symbolic_zeros=True), follow_information
