"""Refusing a gradient that would miss the movement of a jump or a pole.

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
from jaxig._base.autodiff.refusals import marker_tangent
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import custom_jvp, nonzero
from jaxig._general.methods.density.breakpoints import defined, distance_to, ulp
from jaxig._general.methods.density.derivatives import Motion
from jaxig._general.methods.density.panels import Sampled
from jaxig._general.methods.density.survey import Survey

_TRIAL = 1e-3  # the change of a parameter, relative to itself and to the width of the mass
_STEEP = 100  # times the slope that a smooth density could have


def guard_jumps(
    log_density: Elementwise,
    motion: Motion,
    sampled: Sampled,
    survey: Survey,
    given: Array,
    failed: Array,
) -> Array:
    """A marker for NaN gradients, after a failure or for a moving jump that was not `given`."""
    breakpoints = survey.borders[::2, None, None]  # which no panel spans
    # A pole is alike on its two sides, and so is seen by its fall on each.
    offsets = np.array([[[-1, 1], [-256, -1], [1, 256]]], breakpoints.dtype)
    round_breakpoints = (breakpoints + ulp(breakpoints) * offsets).reshape(-1, 2)
    pairs = jnp.append(sampled.at_edges[0], round_breakpoints, axis=0)
    rough = sampled.misfit > sampled.rise / 8
    rough = jnp.pad(rough, (0, len(round_breakpoints)), constant_values=True)
    # A pole at a given place falls as a power of the distance from it. A jump is far steeper.
    distance = distance_to(jnp.sort(given), pairs[:, 0])
    least = jnp.where(rough, _STEEP * (_width(pairs) + ulp(pairs[:, 0])) / distance, jnp.inf)
    program, constants = internals.open_closure(lambda x: log_density(x + motion.at(x)), pairs)
    facts = pairs, least, survey.log_height, survey.log_width, failed
    return _unless_moved(program, *facts, *constants)


def _width(pairs: Array) -> Array:
    return pairs[:, 1] - pairs[:, 0]


@functools.partial(custom_jvp, nondiff_argnums=(0,))
def _unless_moved(program: internals.Program, pairs: Array, *_: Array) -> Array:
    return jnp.zeros_like(pairs[0, 0])


@functools.partial(_unless_moved.defjvp, symbolic_zeros=True)
def _try_a_change(
    program: internals.Program, primals: Sequence[Array], tangents: Sequence[Any]
) -> tuple[Array, Array]:
    (pairs, least, log_height, log_width, failed, *constants) = primals
    active = nonzero(tangents[5:])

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
    after, _ = jumps([changed(i, v) if i in active else v for i, v in enumerate(constants)])
    steep = _STEEP * _width(pairs) * jnp.exp(-log_width)
    large = before * jnp.exp(log_side - log_height) > eps(pairs) ** (1 / 3) + steep
    moved = ((before > least) & large & ~(after > before / 2)).any()
    change = marker_tangent(moved | failed, list(active.values()), pairs.dtype)
    return jnp.zeros_like(pairs[0, 0]), change
