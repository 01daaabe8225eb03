"""The one likelihood maximiser: estimates, their covariance, and the derivatives of both.

The objective gives the terms of a mean log-likelihood, in parameters for which the information is
near 1. The last parameter has a lower bound, where the distribution reaches a limiting case.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxig._base.arrays.floats import eps
from jaxig._base.autodiff.implicit import implicit_jvp
from jaxig._base.tracing.custom_rules import nonzero
from jaxig._base.xla.slabs import sum_in_slabs
from jaxig._general.fitting.linear_algebra import contract, invert, with_last
from jaxig._general.fitting.newton import RestartPolicy, multistart_newton
from jaxig._general.fitting.parameters import Constants, Layout, Parameter, lay_out, soft_square

# The derivatives of an observation take hundreds of bytes. Slabs near 2^14 ran twice as slowly.
SLAB = 10_000

Objective: TypeAlias = Callable[[Array, Any], Array]  # (position, data)


class Estimates(NamedTuple):
    values: Any
    errors: Any  # in the same tree
    correlation: Array  # of all their numbers. Unlike a covariance, it is the same in every unit


class Maximum(NamedTuple):
    position: Array
    covariance: Array  # the inverse of minus the Hessian, with zeros for a parameter on its bound
    on_bound: Array
    found: Array  # False if the objective flattens out with no maximum, or at the cap
    values_at: Callable[[Array], dict[str, Array]]  # the parameters, at any position

    @property
    def values(self) -> dict[str, Array]:
        return self.values_at(self.position)

    def estimate(self, function: Callable[..., Any], count: Array) -> Estimates:
        """The tree `function(**parameters)`, from an objective that is a mean over `count`."""

        def as_vector(position: Array) -> Array:
            return ravel_pytree(function(**self.values_at(position)))[0]

        values, slopes = function(**self.values), jax.jacfwd(as_vector)(self.position)
        variances = (slopes[:, :, None] * self.covariance[None] * slopes[:, None]).sum((1, 2))
        deviations = root_or_zero(variances)
        rows = slopes / jnp.where(deviations > 0, deviations, 1)[:, None]
        product = contract(contract(rows, self.covariance), rows.T)
        errors = ravel_pytree(values)[1](root_or_zero(variances / count))
        return Estimates(values, errors, (product + product.T) / 2)


def root_or_zero(variance: Array) -> Array:
    """With a derivative of 0 at 0."""
    return jnp.where(variance <= 0, 0, jnp.sqrt(jnp.where(variance <= 0, 1, variance)))


def maximise(
    terms: Callable[..., Array],
    parameters: Sequence[Parameter],
    data: Any,
    wanted: Array,
    policy: RestartPolicy | None = None,
    skip_plateaus: bool = False,
) -> Maximum:
    """For one data set, in which the result is differentiable.

    The data are a tree of floats: scalars, and arrays with a row for each observation.
    `terms(data, **values)` must close over no array. No search is made unless it is `wanted`.
    A `policy` takes the same arguments as `terms`. With `skip_plateaus`, a restart does not crawl
    over a plateau that lies far below a known peak.
    """
    layout, constants, starts, bound = lay_out(parameters)
    objective, data = _unconstrained(terms, layout), (constants, data)
    starts, bound, fixed = lax.stop_gradient((starts, bound, data))
    taylor = functools.partial(_taylor_in_slabs, objective, fixed)
    for scale in constants.softness.values():
        # Slopes in x^2 lose their digits towards 0. Here that loss equals a parabola's error.
        nearest = soft_square((8 * eps(scale)) ** 0.2 * scale, scale)
        taylor = functools.partial(_parabola_below, nearest, taylor)
    if policy is not None:
        applies = _unconstrained(policy.applies, layout)
        policy = RestartPolicy(policy.after, lambda position: applies(position, fixed))
    position, information, found, _ = multistart_newton(
        taylor, starts, bound, wanted, policy, skip_plateaus
    )
    on_bound = position[-1] <= bound

    is_last = np.arange(len(position)) == len(position) - 1
    free = (found & ~(is_last & on_bound)).astype(position.dtype)
    leaves, structure = jax.tree.flatten(data)
    follow, follow_information = _implicit_jvps(objective, structure)
    position = follow(position, information, free, *leaves)
    information = follow_information(information, position, *leaves)
    values_at = functools.partial(layout.values_at, constants=constants)
    return Maximum(position, _covariance(information, free), found & on_bound, found, values_at)


@functools.cache
def _unconstrained(terms: Callable[..., Array], layout: Layout) -> Objective:
    def objective(position: Array, given: tuple[Constants, Any]) -> Array:
        constants, data = given
        return terms(data, **layout.values_at(position, constants))

    return objective


def _covariance(information: Array, free: Array) -> Array:
    both = free[:, None] * free[None] > 0
    identity = jnp.eye(len(free), dtype=free.dtype)
    return jnp.where(both, invert(jnp.where(both, information, identity))[0], 0)


def _parabola_below(nearest: Array, taylor: Callable, position: Array) -> tuple[Array, ...]:
    """`taylor`, but continued from `nearest` where the last number is under that."""
    trusted = with_last(position, jnp.maximum(position[-1], nearest))
    value, score, information = taylor(trusted)
    further = score - contract(information, position - trusted)
    return value + ((score + further) * (position - trusted)).sum() / 2, further, information


def _taylor_in_slabs(objective: Objective, data: Any, position: Array) -> tuple[Array, ...]:
    def one_slab(slab: Any, counted: Array | None, position: Array) -> tuple[Array, ...]:
        def total(position: Array) -> Array:
            return objective(position, slab).sum(where=counted)

        return _taylor(total, position)

    return sum_in_slabs(one_slab, data, SLAB, position)


def _taylor(total: Callable[[Array], Array], position: Array) -> tuple[Array, Array, Array]:
    """The value, the gradient, and minus the Hessian."""

    def score(position: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(total)(position)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(score, has_aux=True)(position)
    return value, gradient, -hessian


@functools.cache
def _implicit_jvps(objective: Objective, structure: Any) -> tuple[Callable, Callable]:
    """The maximum moves with the data so that its score stays zero, and its information with it.

    Each has its own rule, so that the third derivatives are compiled only for a standard error.
    """

    def change(order: int, arrays: Sequence[Array], active: dict[int, Array]) -> Array:
        """Of the objective's derivative of that order in the position, which is the first array.

        The gradient in the active arrays is taken innermost, which leaves reverse mode only sums.
        """

        def gradients(position: Array) -> dict[int, Array]:
            def of_active(moved: dict[int, Array]) -> Array:
                first, *leaves = (moved.get(i, array) for i, array in enumerate(here))
                return objective(first, jax.tree.unflatten(structure, leaves)).sum()

            here = position, *arrays[1:]
            return jax.grad(of_active)({i: here[i] for i in active})

        partials = jax.jacfwd(gradients if order == 1 else jax.jacfwd(gradients))(arrays[0])
        terms = (contract(active[i], partial, active[i].ndim) for i, partial in partials.items())
        return functools.reduce(jnp.add, terms)

    def tangent(position: Array, params: tuple[Array, ...], tangents: tuple[Any, ...]) -> Array:
        information, free, *leaves = params
        active = {i + 1: each for i, each in nonzero(tangents[2:]).items()}
        push = jnp.where(free > 0, change(1, (position, *leaves), active), 0)
        information = follow_information(information, position, *leaves)
        return contract(_covariance(information, free), push)

    follow_information = implicit_jvp(
        lambda _, params, tangents: -change(2, params, nonzero(tangents)), symbolic_zeros=True
    )
    return implicit_jvp(tangent, symbolic_zeros=True), follow_information
