"""Refusing a gradient that would miss the movement of a jump.

The comparison that makes a jump has no derivative. So a small change of the parameters is tried,
to see whether the jump stays between the two points that enclose it.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.types import Elementwise
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import custom_jvp, nonzero
from jaxig._general.methods.density.panels import Sampled
from jaxig._general.methods.density.survey import Survey, defined, nudge

_TRIAL = 1e-3  # the change of a parameter, relative to itself and to the width of the mass
_STEEP = 100  # times the slope that a smooth density could have


def guard_jumps(log_density: Elementwise, sampled: Sampled, survey: Survey, given: Array) -> Array:
    """0, whose derivative is NaN if a jump moves that is not at one of the `given` places."""
    anchors = survey.borders[::2, None]  # which no panel spans
    round_anchors = anchors + nudge(anchors) * np.array([[-1, 1]], anchors.dtype)
    pairs = jnp.append(sampled.at_edges[0], round_anchors, axis=0)
    rough = jnp.pad(sampled.misfit > sampled.rise / 8, (0, len(anchors)), constant_values=True)
    # A pole at a given place falls as a power of the distance from it. A jump is far steeper.
    distance = jnp.abs(pairs[:, :1] - given[None]).min(axis=1)
    least = jnp.where(rough, _STEEP * (_width(pairs) + nudge(pairs[:, 0])) / distance, jnp.inf)
    program, constants = internals.open_closure(log_density, pairs)
    return _unless_moved(program, pairs, least, survey.log_height, survey.log_width, *constants)


def _width(pairs: Array) -> Array:
    return pairs[:, 1] - pairs[:, 0]


@functools.partial(custom_jvp, nondiff_argnums=(0,))
def _unless_moved(program: internals.Program, pairs: Array, *_: Array) -> Array:
    return jnp.zeros_like(pairs[0, 0])


@functools.partial(_unless_moved.defjvp, symbolic_zeros=True)
def _try_a_change(
    program: internals.Program, primals: Sequence[Array], tangents: Sequence[Any]
) -> tuple[Array, Array]:
    (pairs, least, log_height, log_width, *constants), moving = primals, nonzero(tangents[4:])

    def jumps(constants: Sequence[Array]) -> tuple[Array, Array]:
        """As a share of the higher side, and the log of that side."""
        left, right = defined(internals.run(program, pairs, *constants)).T
        return 1 - jnp.exp(-jnp.abs(left - right)), jnp.maximum(left, right)

    def changed(index: int, value: Array) -> Array:
        # Unequal changes, which do not cancel in a difference of two parameters.
        share = _TRIAL * (1 + (np.arange(value.size).reshape(value.shape) + 7 * index) * 0.618 % 1)
        size = jnp.abs(value) + jnp.exp(jnp.minimum(log_width, 0)).astype(value.dtype)
        return value + share.astype(value.dtype) * size

    before, log_side = jumps(constants)
    after, _ = jumps([changed(i, v) if i in moving else v for i, v in enumerate(constants)])
    steep = _STEEP * _width(pairs) * jnp.exp(-log_width)
    large = before * jnp.exp(log_side - log_height) > eps(pairs) ** (1 / 3) + steep
    moved = ((before > least) & large & ~(after > before / 2)).any()
    change = sum((t.sum().astype(pairs.dtype) for t in moving.values()), jnp.zeros_like(log_height))
    return jnp.zeros_like(pairs[0, 0]), jnp.where(moved, jnp.nan, 0).astype(pairs.dtype) * change
