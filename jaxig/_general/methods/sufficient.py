"""Sufficient conditional Monte Carlo: algorithm 4 of Taraldsen and Lindqvist (2005).

Data are X = transform(noise, theta), and a statistic is sufficient for theta. To draw X given the
statistic, draw the noise, find every theta that gives the observed value, and weight each by a
prior over the Jacobian. The prior changes the efficiency, and never the answer.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.nn import logsumexp

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.types import ArrayLike, ShapeLike
from jaxig._base.autodiff.refusals import forbid_gradient
from jaxig._base.calls.arguments import check_key, check_params, check_shape
from jaxig._base.calls.user_functions import run_compiled, traceable, traceable_or_none
from jaxig._base.public_names import stored_in
from jaxig._base.random import bits
from jaxig._base.tracing import loops
from jaxig._general.methods.multiple_roots import (
    choose,
    for_each_key,
    is_root,
    jacobian,
    log_jacobian,
)

_NEWTON_CAP = 200


@stored_in("jaxig.methods")
class Weighted(NamedTuple):
    """Weighted draws. Estimate E[h(X)] by the mean of h(samples), weighted by softmax(log_weights).

    Attributes:
        samples: The draws.
        log_weights: The log of each draw's weight, up to a constant.
    """

    samples: Array
    log_weights: Array


@stored_in("jaxig.methods")
class Model(NamedTuple):
    """A family of distributions for one data set. Its parameter theta is a scalar or a vector.

    Attributes:
        noise: `noise(key)` draws randomness whose distribution is free of theta.
        transform: `transform(noise, theta)` makes the data.
        statistic: `statistic(data)` is sufficient, and has as many numbers as theta.
        log_prior: `log_prior(theta)` is a log-density, which may be improper.
    """

    noise: Callable
    transform: Callable
    statistic: Callable
    log_prior: Callable


def sufficient_conditional(
    key: Array,
    model: Model,
    observed: ArrayLike,
    shape: ShapeLike = (),
    *,
    roots: Callable[[Any, Array], Array] | None = None,
    start: ArrayLike | None = None,
) -> Weighted:
    """Weighted data sets whose statistic is `observed`. Give either `roots` or `start`.

    A draw with no root has log-weight -inf, and zeros for its data.

    Args:
        key: A JAX random key.
        model: The family, as a transformation and a statistic.
        observed: The value of the statistic.
        shape: The number of draws.
        roots: `roots(noise, observed)` stacks every theta that gives the observed statistic along
            a first axis of fixed length, with NaN in the spare rows.
        start: If there is always exactly one such theta, a guess from which Newton's method finds
            it. A draw where it fails is NaN.

    Returns:
        `Weighted(samples, log_weights)`, both starting with the axes `shape`.
    """
    if (roots is None) == (start is None):
        raise ValueError("give exactly one of roots and start")
    model = Model(*(traceable(f"model.{name}", getattr(model, name)) for name in Model._fields))
    roots = traceable_or_none("roots", roots)
    (target,), _ = check_params({"observed": observed}, None)

    def by_newton(noise: Any, target: Array) -> Array:
        (guess,), _ = check_params({"start": start}, None)
        guess = guess.astype(target.dtype if jnp.issubdtype(target.dtype, jnp.floating) else float)
        return _newton(lambda theta: _statistic(model, noise, theta) - target, guess)[None]

    def one(key: Array) -> Weighted:
        x, log_weight = weighted_draw(key, model, target, roots or by_newton)
        if roots is None:
            failed = log_weight == -jnp.inf
            x, log_weight = jnp.where(failed, jnp.nan, x), jnp.where(failed, jnp.nan, log_weight)
        return Weighted(forbid_gradient(x, target, log_weight), log_weight)

    sizes = check_shape(() if shape is None else shape)
    return run_compiled(lambda key: for_each_key(one, key, sizes), check_key(key))


def weighted_draw(
    key: Array, model: Model, observed: Array, roots: Callable[[Any, Array], Array]
) -> Weighted:
    noise = model.noise(bits.fold_in(key, 0))
    thetas = jnp.asarray(roots(noise, observed))

    def log_weight(theta: Array) -> Array:
        log_determinant = log_jacobian(lambda theta: _statistic(model, noise, theta), theta)
        # A singular root has probability zero. Only rounding makes one.
        return jnp.where(
            log_determinant == -jnp.inf, -jnp.inf, model.log_prior(theta) - log_determinant
        )

    # One root at a time keeps memory in proportion to the data.
    log_weights = jnp.where(is_root(thetas), lax.map(log_weight, thetas), -jnp.inf)
    x = model.transform(noise, thetas[choose(bits.fold_in(key, 1), log_weights)])
    total = logsumexp(log_weights)
    return Weighted(jnp.where(total == -jnp.inf, 0, x), total)


def _statistic(model: Model, noise: Any, theta: Array) -> Array:
    return jnp.asarray(model.statistic(model.transform(noise, theta)))


def _newton(function: Callable[[Array], Array], start: Array) -> Array:
    """Newton's method, NaN if it fails. A step is halved until the next would be shorter, which is
    Deuflhard's test and does not depend on how the equations are scaled.
    """

    def direction(theta: Array, slope_at: Array | None = None) -> Array:
        slope = jacobian(function, theta if slope_at is None else slope_at)
        return jnp.linalg.solve(slope, -function(theta).ravel()).reshape(theta.shape)

    def is_small(theta: Array, step: Array) -> Array:
        return jnp.all(
            jnp.abs(step) <= eps(theta) ** 0.5 * (jnp.abs(theta) + jnp.abs(start) + 0.01)
        )

    def advance(loop: tuple[Array, ...]) -> tuple[Array, Array, Array, Array]:
        count, theta, step, share = loop
        trial = theta + share * step
        better = jnp.abs(direction(trial, slope_at=theta)).sum() < jnp.abs(step).sum()
        theta = jnp.where(better, trial, theta)
        return count + 1, theta, direction(theta), jnp.where(better, 1, share / 2)

    _, theta, step, _ = loops.while_loop(
        lambda loop: (loop[0] < _NEWTON_CAP) & ~is_small(loop[1], loop[2]),
        advance,
        (jnp.int32(0), start, direction(start), jnp.ones((), start.dtype)),
    )
    return jnp.where(is_small(theta, step), theta + step, jnp.nan)
