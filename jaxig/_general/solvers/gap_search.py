"""Looking for the gaps of a cdf, by a walk outwards from a typical place.

A quick walk shows that a density has one peak. Only if it has more is a slow walk made.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.placement import alike, where_alike
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.arrays.types import Elementwise, Shape
from jaxig._base.autodiff.refusals import no_derivative_in
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import jvp_of_some
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._general.solvers.gaps import DEPTH, LEAST_PART, RARITY, Sizes, crossing, magnified

_MOST_STEPS = 1000
_FINE = 1 / 64  # the mass in a step of the slow walk, and of a quick one that many draws pay for
_NOTHING = 1e-9  # a density, over the peak's


class _Walk(NamedTuple):
    x: Array
    tail: Array  # the mass ahead
    density: Array
    step: Array  # 0 once the walk is over
    may_grow: Array
    peak: Array  # the highest density so far
    peak_x: Array
    floor: Array  # the lowest since then
    floor_x: Array
    stretch: Array  # the length since then that was low enough for a gap


def refuse_across_gaps(
    draws: Array, cdf: Elementwise, shape: Shape, low: Any = -np.inf, high: Any = np.inf
) -> Array:
    """The draws. `shape` is the distribution's own, with a 1 for each axis that shares it."""
    first = lax.stop_gradient(draws)
    for axis in (axis for axis, size in enumerate(shape) if size == 1):
        is_first = lax.broadcasted_iota(jnp.int32, first.shape, axis) == 0
        first = where_alike(is_first, first, jnp.zeros_like(first)).sum(axis, keepdims=True)
    few = not is_symbolic(draws.shape) and draws.size < first.size / _FINE
    return no_derivative_in(crossing_by_walk(cdf, first, low, high, 1 if few else _FINE), draws)


def crossing_by_walk(
    cdf: Elementwise, start: Array, low: Any, high: Any, most: float = _FINE
) -> Array:
    """A tripwire for each distribution. `start` is a typical place in it.

    `most` is the mass in a step. A gap that is much narrower than a step can be missed.
    """
    bounds = (jnp.asarray(bound, start.dtype) for bound in (low, high, most))
    return crossing(_inspect, cdf, start, *bounds)


def _inspect(
    cdf: Elementwise,
    slopes: Callable,
    nothing: Sizes,
    start: Array,
    low: Array,
    high: Array,
    most: Array,
) -> tuple[Array, Sizes, Sizes]:
    def walk(slow: bool, start: Array, needed: Array, sign: Array) -> tuple[Any, ...]:
        def at(x: Array) -> tuple[Array, Array]:
            value, density = jvp_of_some(cdf, [x], {0: jnp.ones_like(x)})
            return store_on_cpu((1 + sign) / 2 - sign * value), store_on_cpu(density)

        def advance(state: tuple[Any, ...]) -> tuple[Any, ...]:
            count, last, found, in_gaps, usual = state
            x = jnp.clip(last.x + sign * last.step, low, high)
            following, depth = _next(last, start, x, *at(x), slow, _FINE if slow else most)
            if slow:
                across = slopes(last.floor_x, jnp.where(depth < DEPTH, magnified(depth), 0))
                in_gaps = jax.tree.map(jnp.maximum, in_gaps, across)
                usual = jax.tree.map(jnp.maximum, usual, slopes(last.x, needed.astype(x.dtype)))
            return count + 1, following, found | (depth < (DEPTH if slow else 1)), in_gaps, usual

        x, tail, density, needed = alike(start, *at(start), needed)
        step = tail * (1 - tail) / density / (8 if slow else 2)
        step = jnp.where(needed & (step > 0) & (step < jnp.inf), step, 0)
        first = _Walk(x, tail, density, step, step > 0, density, x, density, x, jnp.zeros_like(x))
        sizes = nothing if slow else {}
        _, last, *results = loops.while_loop(
            lambda state: (state[0] < _MOST_STEPS) & (state[1].step > 0).any(),
            advance,
            (jnp.int32(0), first, step < 0, sizes, sizes),
        )
        return last.peak / density, last.peak_x, *results

    def both_ways(slow: bool, start: Array, needed: Array) -> Any:
        return jax.vmap(functools.partial(walk, slow, start, needed))(
            jnp.asarray([-1, 1], start.dtype)
        )

    rise, peak_x, dipped, *_ = both_ways(False, start, jnp.asarray(True))
    in_valley, highest = (
        (rise > 1.1).all(axis=0),
        jnp.where(rise[0] > rise[1], peak_x[0], peak_x[1]),
    )
    found = both_ways(True, highest, dipped.any(axis=0) | in_valley)[2:]
    return jax.tree.map(lambda values: values.max(axis=0), found)


def _next(
    last: _Walk,
    start: Array,
    x: Array,
    tail: Array,
    density: Array,
    slow: bool,
    most: Array | float,
) -> tuple[_Walk, Array]:
    """The walk after a trial of x, and the depth of any valley that x shows to lie behind it."""
    width, span = jnp.abs(x - last.x), jnp.abs(x - last.peak_x)
    gained, slack = last.tail - tail, 16 * eps(x)
    # Outside its support a formula may give anything.
    sound = (last.step > 0) & (gained >= -slack) & (tail >= -slack) & (density >= 0)
    beyond = jnp.maximum(density, (gained - slack) / width)
    depth = last.floor / jnp.minimum(last.peak, beyond)
    depth = jnp.where(sound & (gained > LEAST_PART / 8) & (depth < 0.9), depth, jnp.inf)
    # A step with less mass than its lower end implies has passed over a valley.
    dipped = sound & (gained < 0.98 * jnp.minimum(last.density, density) * width - slack)
    if slow:  # a density that only touches 0, as x^2 does, has no gap
        wide = last.stretch > jnp.abs(last.floor_x - last.peak_x) / 3
        depth = jnp.where(wide | (depth < _NOTHING**2), depth, jnp.inf)
    else:
        depth = jnp.where(dipped, 0, depth)

    stride = jnp.log(_odds(last.tail) / _odds(tail)) * (4 if slow else 1)
    stride = jnp.maximum(stride, gained / most)
    taken = sound & (stride < 1.6) & ~dipped
    growth = jnp.clip(1 / jnp.abs(stride), 0.5, jnp.where(last.may_grow, 3, 1).astype(x.dtype))
    step = width * jnp.where(taken, growth, 0.5)
    if slow:
        falling = taken & (density < last.peak / 2) & (last.floor > _NOTHING * last.peak)
        step = jnp.where(falling, jnp.minimum(step, span / 12), step)
    at_end = ~(tail > LEAST_PART) | ~sound
    over = at_end & (taken | (width < 1e-3 * jnp.abs(x - start))) | ~(width > 0)
    step = jnp.where(over if slow else over | (depth < 1), 0, step)

    higher = taken & (density > last.peak)
    anew = higher | (taken & (depth < DEPTH))
    lower = anew | (taken & (density < last.floor))
    level = jnp.maximum(last.density, density)
    rare = taken & (level * span < RARITY) & (level < DEPTH * last.peak)
    following = _Walk(
        jnp.where(taken, x, last.x),
        jnp.where(taken, tail, last.tail),
        jnp.where(taken, density, last.density),
        step,
        taken,
        jnp.where(higher, density, last.peak),
        jnp.where(higher, x, last.peak_x),
        jnp.where(lower, density, last.floor),
        jnp.where(lower, x, last.floor_x),
        jnp.where(anew, 0, last.stretch + jnp.where(rare, width, 0)),
    )
    return following, depth


def _odds(tail: Array) -> Array:
    return (tail + LEAST_PART) / (1 - tail + LEAST_PART)
