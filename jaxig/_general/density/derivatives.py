"""How the mass of each panel changes with the parameters, the bounds and the user's points.

The nodes are carried along with the bounds and the points, so that a jump or a pole at one of those
keeps its place among them. Differentiating under the integral is then right.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import internals
from jaxig._base.custom_rules import custom_jvp, first_order_only, nonzero, with_derivative_of
from jaxig._base.elementary import eps, exp, tiny
from jaxig._base.lookup import look_up
from jaxig._base.user_functions import Elementwise
from jaxig._general.density.panels import Sampled
from jaxig._general.density.survey import Survey, defined, nudge

_TRIAL = 1e-3  # the relative change of the parameters that shows whether a jump moves


class Motion(NamedTuple):
    """A displacement that is linear between the anchors. It is 0, and has a derivative."""

    anchors: Array
    shifts: Array

    def at(self, x: Array) -> Array:
        (left, right), (first, second) = self._round(x)
        x, width = jnp.clip(x, left, right), jnp.maximum(right - left, tiny(x))
        return first * ((right - x) / width) + second * ((x - left) / width)

    def stretch(self, x: Array) -> Array:
        (left, right), (first, second) = self._round(x)
        return (second - first) / jnp.maximum(right - left, tiny(x))

    def _round(self, x: Array) -> list[tuple[Array, Array]]:
        inner = jnp.expand_dims(self.anchors[1:-1], range(x.ndim))
        index = (inner <= x[..., None]).sum(axis=-1, dtype=jnp.int32)
        return [(look_up(field, index), look_up(field[1:], index)) for field in self]


def motion_of(anchors: Array, given: Array) -> Motion:
    """Each anchor follows the first of the given bounds and points that lies on it, if any."""
    fixed = lax.stop_gradient(given)
    shifts = jnp.where(jnp.isfinite(fixed), given - fixed, 0)
    same = anchors[:, None] == fixed[None]
    first = same & (jnp.cumsum(same, axis=1, dtype=jnp.int32) == 1)
    return Motion(anchors, jnp.where(first, shifts[None], 0).sum(axis=1))


def moving_values(
    log_density: Elementwise, sampled: Sampled, survey: Survey, motion: Motion
) -> Array:
    """The sampled values, with their first derivatives."""

    def carried(x: Array) -> Array:
        return log_density(x + motion.at(x))

    x = jnp.where(sampled.values > 0, sampled.x, survey.typical)  # where no derivative is NaN
    logs = carried(x) + motion.stretch(x) + _guard(carried, sampled, survey, motion.anchors)
    return first_order_only(with_derivative_of(sampled.values, sampled.values * logs))


def _guard(log_density: Elementwise, sampled: Sampled, survey: Survey, anchors: Array) -> Array:
    """0, whose derivative is NaN if the parameters move a jump that is not at a bound or a point.

    The comparison that makes a jump has no derivative, so a small change is tried instead.
    """
    # The edges of each panel, and the two sides of 0, which no panel spans.
    zero = nudge(jnp.zeros_like(anchors[:1])) * np.array([-1, 1], anchors.dtype)
    pairs = jnp.append(sampled.x[:, -2:], zero[None], axis=0)
    near = jnp.abs(pairs[:, :1] - anchors[None]) <= 1000 * nudge(anchors)[None]
    rough = jnp.append(sampled.misfit > jnp.ptp(sampled.values, axis=1) / 8, True)
    listed = jnp.append(near[:-1].any(axis=1), near[-1].sum() != 1)
    program, constants = internals.open_closure(log_density, pairs)
    suspect, height = rough & ~listed, survey.log_height
    return _unless_moved(program, pairs, suspect, height, survey.log_width, *constants)


@functools.partial(custom_jvp, nondiff_argnums=(0,))
def _unless_moved(program: internals.Program, pairs: Array, *_: Array) -> Array:
    return jnp.zeros_like(pairs[0, 0])


@functools.partial(_unless_moved.defjvp, symbolic_zeros=True)
def _try_a_change(
    program: internals.Program, primals: Sequence[Array], tangents: Sequence[Any]
) -> tuple[Array, Array]:
    (pairs, suspect, log_height, log_width, *constants), moving = primals, nonzero(tangents[4:])

    def jumps(constants: Sequence[Array]) -> tuple[Array, Array]:
        """As a share of the higher side, and the log of that side."""
        left, right = defined(internals.run(program, pairs, *constants)).T
        return 1 - exp(-jnp.abs(left - right)), jnp.maximum(left, right)

    def changed(index: int, value: Array) -> Array:
        # Unequal changes, which do not cancel in a difference of two parameters.
        share = _TRIAL * (1 + (np.arange(value.size).reshape(value.shape) + 7 * index) * 0.618 % 1)
        return value + share.astype(value.dtype) * jnp.where(value == 0, 1, value)

    before, log_side = jumps(constants)
    after, _ = jumps([changed(i, v) if i in moving else v for i, v in enumerate(constants)])
    steep = 100 * (pairs[:, 1] - pairs[:, 0]) * exp(-log_width)
    large = before * exp(log_side - log_height) > eps(pairs) ** (1 / 3) + steep
    moved = (suspect & large & ~(after > before / 2)).any()
    change = sum((t.sum().astype(pairs.dtype) for t in moving.values()), jnp.zeros_like(log_height))
    return jnp.zeros_like(pairs[0, 0]), jnp.where(moved, jnp.nan, 0).astype(pairs.dtype) * change
