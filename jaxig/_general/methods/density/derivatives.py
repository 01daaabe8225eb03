"""How the mass of each panel changes with the parameters, the bounds and the user's points.

The nodes are carried along with the bounds and the points, so that a jump or a pole at one of those
keeps its place among them. Differentiating under the integral is then right.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps, tiny
from jaxig._base.arrays.types import Elementwise
from jaxig._base.autodiff.refusals import first_order_only
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import custom_jvp, with_derivative_of
from jaxig._base.xla.lookup import look_up_differentiable
from jaxig._general.methods.density.breakpoints import interval_of
from jaxig._general.methods.density.panels import Sampled
from jaxig._general.methods.density.survey import Survey


class Motion(NamedTuple):
    """A displacement that is linear between the breakpoints. It is 0, and has a derivative."""

    breakpoints: Array
    shifts: Array

    def at(self, x: Array) -> Array:
        (left, right), (first, second) = (self.either_side(x, field) for field in self)
        x, width = jnp.clip(x, left, right), jnp.maximum(right - left, tiny(x))
        return first * ((right - x) / width) + second * ((x - left) / width)

    def stretch(self, x: Array) -> Array:
        (left, right), (first, second) = (self.either_side(x, field) for field in self)
        return (second - first) / jnp.maximum(right - left, tiny(x))

    def either_side(self, x: Array, field: Array) -> tuple[Array, Array]:
        """A value for each breakpoint, at the breakpoints on the two sides of x."""
        index = interval_of(self.breakpoints, x)
        return look_up_differentiable(field, index), look_up_differentiable(field[1:], index)


def move(
    log_density: Elementwise, sampled: Sampled, survey: Survey, breakpoints: Array, *given: Array
) -> tuple[Array, Motion]:
    """The sampled values with their first derivatives, and the motion of their nodes."""
    places = jnp.hstack(given)
    fixed = lax.stop_gradient(places)
    order = jnp.argsort(fixed)
    owner = order[
        jnp.minimum(loops.search_sorted(fixed[order], breakpoints, "left"), len(order) - 1)
    ]

    def for_breakpoints(values: Array) -> Array:
        """Each follows the first of the given bounds and points that lies on it, if any."""
        return jnp.where(fixed[owner] == breakpoints, values[owner], 0)

    motion = Motion(breakpoints, for_breakpoints(places - jnp.where(jnp.isfinite(fixed), fixed, 0)))
    x = jnp.where(sampled.values > 0, sampled.x, survey.typical)  # where no derivative is NaN
    # At a pole that moves, the derivatives in x and in its place are huge, and cancel only after
    # each has been summed. So they are taken a little further off.
    margins = for_breakpoints(jnp.hstack([_is_differentiated(value) for value in given]))
    margins *= eps(x) * jnp.exp(survey.log_width)
    (least, _), (_, most) = (
        motion.either_side(x, breakpoints + margin) for margin in (margins, -margins)
    )
    x = jnp.clip(x, least, most)

    logs = log_density(x + motion.at(x)) + motion.stretch(x)
    return first_order_only(with_derivative_of(sampled.values, sampled.values * logs)), motion


@custom_jvp
def _is_differentiated(x: Array) -> Array:
    """0, but its rule, which runs only if x has a derivative, gives 1."""
    return jnp.zeros_like(x)


_is_differentiated.defjvp(lambda primals, _: (jnp.ones_like(*primals), jnp.zeros_like(*primals)))
