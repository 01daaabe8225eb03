"""Safeguarded searches in monotone functions, one for each element of an array."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import eps, huge, integer_type, is_single, tiny
from jaxig._base.tracing import loops
from jaxig._base.xla.fusion import store_on_cpu, store_pair_on_cpu

Increasing: TypeAlias = Callable[[Array], Array]

_NOISE = 32  # roundings, by which the value of a function may be off
_CELL = 2**-8  # the width to which `find_many_roots` bisects


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    arrival: Array  # the length of the step to x: negative if it was a cut, and 0 at the end


def find_root(
    function: Increasing,
    low: Array,
    high: Array,
    tolerance: Array | float,
    start: Array | None = None,
    at_rounding: bool = False,
) -> Array:
    """The zero of an increasing function. The bounds may be infinite.

    Newton's step is taken when it stays in the bracket and is under half the step before it.
    Otherwise the bracket is cut. The search stops one step after a residual within `tolerance`, or
    when x can move no more. It gives NaN if the function does, or at the cap.

    A tolerance `at_rounding` is one rounding of the function, which may never get so close. The
    search then also stops once Newton's method has reached the function's noise.
    """
    cap = 6 * jnp.finfo(low.dtype).bits

    def advance(loop: tuple[Array, _Search]) -> tuple[Array, _Search]:
        count, (x, low, high, arrival) = loop
        value, slope = store_pair_on_cpu(*_value_and_slope(function, x))
        below, above = jnp.where(value < 0, x, low), jnp.where(value < 0, high, x)
        newton = x - value / slope
        step = jnp.abs(newton - x)
        trusted = (newton > below) & (newton < above) & (step < jnp.abs(arrival) / 2)
        following = jnp.where(trusted, newton, _bisect(x, below, above, count))
        done = _has_converged(x, value, slope, step, tolerance) | jnp.isnan(value)
        done |= at_rounding and _is_noise(value, step, arrival, tolerance)
        done |= (following <= below) | (following >= above) | (arrival == 0)
        last = jnp.where(jnp.isnan(value), jnp.nan, jnp.where(trusted, newton, x))
        length = jnp.maximum(jnp.abs(following - x), tiny(x))
        following, arrival = store_pair_on_cpu(
            jnp.where(done, last, following),
            jnp.where(done, 0, jnp.where(trusted, length, -length)),
        )
        low, high = jnp.where(following > x, x, low), jnp.where(following < x, x, high)
        return count + 1, _Search(following, low, high, arrival)

    start = _inside(low, high) if start is None else start
    low, high = (jnp.clip(end, -huge(end), huge(end)) for end in (low, high))
    first = _Search(start, low, high, jnp.zeros_like(start) - jnp.inf)
    _, last = loops.while_loop(
        lambda loop: (loop[0] < cap) & (loop[1].arrival != 0).any(), advance, (jnp.int32(0), first)
    )
    return jnp.where(last.arrival == 0, last.x, jnp.nan)


def polish_root(
    function: Increasing, x: Array, low: Array, high: Array, tolerance: Array, steps: int
) -> tuple[Array, Array]:
    """Where plain Newton steps lead from a close start, and whether that is a root, to rounding."""
    for _ in range(steps):
        value, slope = _value_and_slope(function, x)
        before, x = x, store_on_cpu(x - value / slope)
    value, slope = _value_and_slope(function, x)
    step = jnp.abs(value / slope)
    found = _has_converged(x, value, slope, step, tolerance)
    found |= _is_noise(value, step, jnp.abs(x - before), tolerance)
    return x, store_on_cpu(found & (low < x) & (x < high))


def find_many_roots(function: Increasing, low: Array, high: Array, tolerance: Array) -> Array:
    """`find_root` at rounding, after passes that keep one array and so cost a third of its own.

    They bisect (-1, 1), which is stretched over the bounds, and then take plain Newton steps.
    """
    centre = _inside(low, high)

    def stretched(t: Array) -> Array:
        room = jnp.where(t < 0, centre - low, high - centre)
        return centre + t * jnp.where(room < jnp.inf, room, math.e / (1 - jnp.abs(t)))

    def cut(state: tuple[Array, Array]) -> tuple[Array, Array]:
        t, reach = state
        value = function(stretched(t))
        # After a NaN, which may be far from the root, the search starts again from the centre.
        return t + jnp.where(value < 0, reach, jnp.where(value >= 0, -reach, jnp.nan)), reach / 2

    first = cut((jnp.zeros((), centre.dtype), jnp.asarray(0.5, centre.dtype)))
    t, _ = loops.while_loop(lambda state: state[1] >= _CELL / 2, cut, first)

    x, found = polish_root(function, stretched(t), low, high, tolerance, 4 if is_single(t) else 5)

    def search() -> Array:
        # The bracket is wider than the last cell, which rounding might leave the root out of.
        below = jnp.where(t - _CELL > -1, jnp.maximum(stretched(t - _CELL), low), low)
        above = jnp.where(t + _CELL < 1, jnp.minimum(stretched(t + _CELL), high), high)
        start = jnp.where((below < x) & (x < above), x, stretched(jnp.where(t == t, t, 0)))
        wanted = jnp.where(found, jnp.inf, tolerance)
        return jnp.where(found, x, find_root(function, below, above, wanted, start, True))

    return loops.cond(~found.all(), search, x)


def _inside(low: Array, high: Array) -> Array:
    inner = jnp.where(low < 1, jnp.where(high > 1, 1, high - 1 - jnp.abs(high)), 2 * low)
    return jnp.where(jnp.isfinite(high - low), low / 2 + high / 2, inner)


def _value_and_slope(function: Increasing, x: Array) -> tuple[Array, Array]:
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


def _has_converged(
    x: Array, value: Array, slope: Array, step: Array, tolerance: Array | float
) -> Array:
    settled = (step <= eps(x) * jnp.abs(x)) & (jnp.abs(slope) < jnp.inf)
    return (jnp.abs(value) <= tolerance) | settled


def _is_noise(value: Array, step: Array, arrival: Array, rounding: Array | float) -> Array:
    """A flat stretch gives an infinite step: a small residual there is never noise."""
    return (jnp.abs(value) / _NOISE <= rounding) & (step <= _NOISE * arrival)


def _bisect(x: Array, low: Array, high: Array, count: Array) -> Array:
    """The float halfway, by rank, between the ends, which closes any bracket in 64 cuts.

    Early cuts go only a few powers of 2 from x, to spare the function absurd arguments.
    """
    info, integer = jnp.finfo(x.dtype), integer_type(x)

    def mirror(pattern: Array) -> Array:  # between sign-and-magnitude and two's complement
        return jnp.where(pattern < 0, integer(np.iinfo(integer).min) - pattern, pattern)

    rank, first, last = (mirror(lax.bitcast_convert_type(v, integer)) for v in (x, low, high))
    middle = (first >> 1) + (last >> 1) + (first & last & 1)
    reach = integer(1) << jnp.minimum(info.nmant + count, info.bits - 2).astype(integer)
    return lax.bitcast_convert_type(mirror(rank + jnp.clip(middle - rank, -reach, reach)), x.dtype)


def find_integer(reached: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The first k in (low, high] at which the monotone `reached(k)` holds, or else `high`.

    Strides double until they overshoot and then halve, so the cost is logarithmic in k - low.
    """
    bits = jnp.iinfo(low.dtype).bits

    def advance(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        count, low, high = loop
        stride = jnp.ones_like(count) << jnp.minimum(count, bits - 2)
        half = (high >> 1) - (low >> 1)
        probe = low + jnp.clip(half, 1, stride)
        hit, open_ = reached(probe), low < high - 1
        return count + 1, jnp.where(open_ & ~hit, probe, low), jnp.where(open_ & hit, probe, high)

    return loops.while_loop(
        lambda loop: (loop[0] < 2 * bits + 4) & jnp.any(loop[1] < loop[2] - 1),
        advance,
        (jnp.zeros((), low.dtype), low, high),
    )[2]
