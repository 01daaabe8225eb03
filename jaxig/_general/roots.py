"""Safeguarded searches in monotone functions, one for each element of an array."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import loops
from jaxig._base.elementary import eps, huge, integer_type


class _Search(NamedTuple):
    x: Array
    low: Array
    high: Array
    last_step: Array
    done: Array


def find_root(
    function: Callable[[Array], Array],
    low: Array,
    high: Array,
    tolerance: Array | float,
    start: Array | None = None,
) -> Array:
    """The zero of an increasing function. The bounds may be infinite.

    Newton's step is taken when it stays in the bracket and is under half the step before it.
    Otherwise the bracket is cut. The search stops one step after a residual within `tolerance`, or
    when x can move no more. It gives NaN if the function does, or at the cap.
    """
    cap = 6 * jnp.finfo(low.dtype).bits

    def advance(loop: tuple[Array, _Search]) -> tuple[Array, _Search]:
        count, (x, low, high, last_step, done) = loop
        value, slope = jax.jvp(function, (x,), (jnp.ones_like(x),))
        low, high = jnp.where(value < 0, x, low), jnp.where(value < 0, high, x)
        newton = x - value / slope
        step = jnp.abs(newton - x)
        trusted = (newton > low) & (newton < high) & (step < last_step / 2)
        following = jnp.where(trusted, newton, _bisect(x, low, high, count))
        settled = (step <= eps(x) * jnp.abs(x)) & (jnp.abs(slope) < jnp.inf)
        last = jnp.where(trusted & ~done, newton, x)
        done |= (jnp.abs(value) <= tolerance) | settled | (following <= low) | (following >= high)
        following = jnp.where(jnp.isnan(value), jnp.nan, jnp.where(done, last, following))
        return count + 1, _Search(
            following, low, high, jnp.abs(following - x), done | jnp.isnan(value)
        )

    if start is None:
        inner = jnp.where(low < 1, jnp.where(high > 1, 1, high - 1 - jnp.abs(high)), 2 * low)
        start = jnp.where(jnp.isfinite(high - low), low / 2 + high / 2, inner)
    low, high = (jnp.clip(end, -huge(end), huge(end)) for end in (low, high))
    zero = jnp.zeros_like(start)
    first = _Search(start, low, high, zero + jnp.inf, zero != 0)
    _, last = loops.while_loop(
        lambda loop: (loop[0] < cap) & ~loop[1].done.all(), advance, (jnp.int32(0), first)
    )
    return jnp.where(last.done, last.x, jnp.nan)


def _bisect(x: Array, low: Array, high: Array, count: Array) -> Array:
    """The float halfway, by rank, between the ends, which closes any bracket in 64 cuts.

    Early cuts go only a few octaves from x, to spare the function absurd arguments.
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
