"""Newton's method in a trust region, for the maximum over a few parameters of a smooth function.

Its curvature should be near 1. The last parameter has a lower bound, which is 0 or more, or -inf.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.tracing import loops
from jaxig._general.fitting.linear_algebra import contract, invert, with_last

_MAX_STEPS = 100
_SETTLED = 3e-3  # a Newton step this short leaves an error near its square
_SHORT_STEPS = {"float32": 2, "float64": 3}  # in a row, to end the search
_PLATEAU = 1e-3  # the least curvature there


class _Search(NamedTuple):
    position: Array
    value: Array
    information: Array
    step: Array  # Newton's from there, up to the bound
    radius: Array
    settled: Array  # the number of steps in a row that were short
    flat: Array  # nothing is left to gain, and yet this is no peak


class NewtonResult(NamedTuple):
    position: Array
    information: Array  # minus the Hessian
    found: Array
    value: Array  # the highest that was reached, even if that is no maximum


class RestartPolicy(NamedTuple):
    """The starts `after` the first few run if no peak was found, or if this `applies` to it."""

    after: int
    applies: Callable[..., Array]


def multistart_newton(
    taylor: Callable,
    starts: Array,
    bound: Array,
    wanted: Array,
    policy: RestartPolicy | None,
    skip_plateaus: bool,
) -> NewtonResult:
    """From each row of `starts`, in which a NaN stands for that number of the best so far.

    `taylor(position)` gives the value, the gradient and minus the Hessian. A peak is no maximum if
    another search diverges above it.
    """
    if len(starts) == 1:
        return _newton(taylor, starts[0], bound, wanted)

    def height(result: NewtonResult) -> Array:
        return result.value + jnp.where(result.found, _noise(result.value), 0)

    def try_next(loop: tuple[Array, Array, NewtonResult]) -> tuple[Array, Array, NewtonResult]:
        number, going, best = loop
        start = loops.row(starts, jnp.minimum(number, len(starts) - 1))
        start = jnp.where(jnp.isnan(start), best.position, start)
        to_beat = jnp.where(best.found & skip_plateaus, best.value, -jnp.inf)
        new = _newton(taylor, start, bound, going, to_beat)
        best = jax.tree.map(functools.partial(jnp.where, height(new) > height(best)), new, best)
        if policy is not None:
            going &= (number + 1 != policy.after) | ~best.found | policy.applies(best.position)
        return number + 1, going & (number + 1 < len(starts)), best

    identity = jnp.eye(starts.shape[1], dtype=starts.dtype)
    nothing = NewtonResult(
        starts[0], identity, jnp.asarray(False), jnp.full((), -jnp.inf, starts.dtype)
    )
    return loops.while_loop(lambda loop: loop[1], try_next, (jnp.int32(0), wanted, nothing))[2]


def _noise(value: Array) -> Array:
    return 64 * eps(value) * (1 + jnp.abs(value))


def _newton(
    taylor: Callable, start: Array, bound: Array, wanted: Array, to_beat: Array | float = -np.inf
) -> NewtonResult:
    """The loop holds the only copy of `taylor`, so the first step has the length 0.

    It gives up on a plateau where even all its steps would not gain enough to reach `to_beat`.
    """
    rounding = eps(start)

    def advance(loop: tuple[Array, _Search]) -> tuple[Array, _Search]:
        count, old = loop
        length = jnp.abs(old.step).max()
        trial = old.position + old.step * jnp.minimum(1, old.radius / length)
        trial = with_last(trial, jnp.where(trial[-1] < bound * 1.01, bound, trial[-1]))
        value, score, information = taylor(trial)
        step, gain, least, shape = _next_step(trial, bound, score, information)

        # The part of a step that only rounds the position does not count.
        reach = (jnp.abs(step) - 4 * rounding * jnp.abs(trial)).max()
        definite = (least > 64 * rounding) & (shape > 256 * rounding)
        settled = jnp.where(definite & (reach < _SETTLED), old.settled + 1, 0)
        flat = (jnp.abs(least) <= 64 * rounding) & (gain < 256 * rounding)
        flat |= (jnp.abs(least) < _PLATEAU) & (_MAX_STEPS * jnp.abs(gain) < to_beat - value)
        radius = jnp.maximum(old.radius, 2 * jnp.minimum(length, old.radius))
        new = _Search(trial, value, information, step, radius, settled, flat)

        no_worse = value >= old.value - _noise(old.value)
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
    found = last.settled >= 2
    position = jnp.where(found, last.position + last.step, start)
    return NewtonResult(position, last.information, found, last.value)


def _next_step(
    position: Array, bound: Array, score: Array, information: Array
) -> tuple[Array, ...]:
    """The step and its gain, and the least curvature that is free: as it is, and relative."""
    inverse, pivots = invert(information)
    step = contract(inverse, score)
    # The best step that ends on the bound, if the free one crosses it.
    overshoot = jnp.maximum(bound - position[-1] - step[-1], 0)
    last = len(step) - 1  # and not -1, for the reason in `with_last`
    step += inverse[last] * (overshoot / inverse[last, last])
    step = with_last(step, jnp.where(overshoot > 0, bound - position[-1], step[-1]))
    held = (np.arange(len(step)) == last) & (overshoot > 0) & (position[-1] <= bound)
    step, pivots = jnp.where(held, 0, step), jnp.where(held, jnp.inf, pivots)
    return step, (step * score).sum(), pivots.min(), (pivots / jnp.abs(jnp.diag(information))).min()
