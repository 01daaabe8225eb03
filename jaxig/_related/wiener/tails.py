"""Probabilities before and after a time, of one choice or of either.

A time and the two choices part all outcomes into four masses. Each has its own digits, so the log
of a sum of some is accurate when it is small, and from the rest when it is near 1.
"""

import functools
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import huge, tiny
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import log_given_excess
from jaxig._related.first_passage.law import running
from jaxig._related.wiener import closed_tails, over_times
from jaxig._related.wiener.closed_tails import Mass
from jaxig._related.wiener.law import Diffusion, Scaled, nearer_end
from jaxig._related.wiener.over_starts import side_of

EITHER = 2  # in the place of a choice
ALL_ENDED = 1e3  # a time by which no path is left, to rounding


def log_tail(time: Array, choice: Array, law: Diffusion, after: bool) -> Array:
    elapsed = time - law.shift
    (inside, t), ended = running(elapsed), elapsed == jnp.inf
    # What comes after the start, or before the end, is all of a choice.
    whole = (ended != after) & ~inside
    certain = whole & (choice == EITHER)
    wanted = (inside | whole) & ~certain
    if law.shift_range is not None:
        law = law._replace(shift_range=jnp.where(inside, law.shift_range, 0))
    u, scaled = law.scaled_at(t)
    value = log_mass(jnp.where(inside, u, ALL_ENDED), choice, inside & after, scaled, wanted)
    return jnp.where(wanted, value, jnp.where(certain, 0, -jnp.inf))


def log_survival(time: Array, law: Diffusion) -> Array:
    return log_tail(time, jnp.asarray(EITHER, time.dtype), law, after=True)


def log_mass(
    u: Array, choice: Array, after: Array, law: Scaled, wanted: Array, near_one: bool = True
) -> Array:
    """In the unit interval. Without `near_one`, a result near 0 has few digits, and costs less."""
    if law.has_spread:
        return _by_quadrature(u, choice, after, law, wanted, near_one)
    mirrored, edge = nearer_end(law.start)
    near, far = (choice != (mirrored != side).astype(u.dtype) for side in (True, False))
    return _in_closed_form(u, jnp.where(mirrored, -law.nu, law.nu), edge, near, far, after)


@forward_partials(locations=(1,), fused=True)
def _in_closed_form(
    u: Array, nu: Array, edge: Array, near: Array, far: Array, after: Array
) -> Array:
    chosen, others = [], []
    for is_far, counted in [(False, near), (True, far)]:
        before, later = closed_tails.before_and_after(u, nu, edge, is_far)
        factor, exponent = (jnp.where(after, *pair) for pair in zip(later, before, strict=True))
        rest = (jnp.where(after, *pair) for pair in zip(before, later, strict=True))
        chosen.append((jnp.where(counted, factor, 0), jnp.where(counted, exponent, -jnp.inf)))
        others += [tuple(rest), (jnp.where(counted, 0, factor), exponent)]
    return _log_of_sum(chosen, others)  # type: ignore[arg-type]


def _by_quadrature(
    u: Array, choice: Array, after: Array, law: Scaled, wanted: Array, near_one: bool
) -> Array:
    """With a range of shifts, times in the window that it spans count partly for each tail."""
    given = [array for array in (u, choice, after, wanted, *law) if array is not None]
    rank, width = 1 + max(array.ndim for array in given), law.shift_range
    u, choice, after, wanted = (to_rank(array, rank) for array in (u, choice, after, wanted))
    law = Scaled(*(None if array is None else to_rank(array, rank) for array in law))  # type: ignore[arg-type]
    parts = np.arange(4 if width is None else 8).reshape(-1, *[1] * (rank - 1))
    upper, is_after, in_window = parts % 2 > 0, parts // 2 % 2 > 0, parts >= 4
    is_rival = choice == (~upper).astype(u.dtype)
    counted = ~is_rival & (after == is_after)

    earliest, scale, weights = u, jnp.ones_like(u), None
    if law.shift_range is not None:
        earliest, scale = u - law.shift_range, jnp.where(in_window, law.shift_range, 1)
        at_top, at_bottom = ~in_window | is_after, ~in_window | ~is_after
        weights = tuple(jnp.asarray(weight, u.dtype) for weight in (at_top, at_bottom))
    is_empty = ~in_window & ~is_after & (earliest < 64 * tiny(u))
    # The other choice is one mass, from time 0 on. The steep slopes of its parts would cancel.
    is_empty |= is_rival & (in_window | ~is_after)
    low = jnp.where(in_window, earliest, jnp.where(is_after & ~is_rival, u, 0))
    high = jnp.where(in_window | is_empty, u, jnp.where(is_after, 2 * u + ALL_ENDED, earliest))
    needed = wanted & ~is_empty & (counted | near_one)
    side = side_of(law, jnp.asarray(upper))
    factor, exponent = over_times.in_window(low, high, scale, side, needed, weights)  # type: ignore[arg-type]

    def masses(mask: Array) -> list[Mass]:
        mask &= ~is_empty
        pair = jnp.where(mask, factor * scale, 0), jnp.where(mask, exponent, -jnp.inf)
        return list(zip(*jnp.broadcast_arrays(*pair), strict=True))

    return _log_of_sum(masses(counted), masses(~counted) if near_one else [])


def _log_of_sum(chosen: Sequence[Mass], others: Sequence[Mass]) -> Array:
    top = lax.stop_gradient(functools.reduce(jnp.maximum, (exponent for _, exponent in chosen)))
    top = jnp.maximum(top, -huge(top))
    total = _sum(chosen, top)
    total, excess = jnp.where(total < tiny(top), tiny(top), total), total - 1
    if others:
        rest = _sum(others, jnp.zeros_like(top))
        by_rest = rest < 0.25
        total, excess = jnp.where(by_rest, 1 - rest, total), jnp.where(by_rest, -rest, excess)
        top = jnp.where(by_rest, 0, top)
    return top + log_given_excess(total, excess)


def _sum(masses: Sequence[Mass], top: Array) -> Array:
    return functools.reduce(
        jnp.add, (factor * closed_tails.exp_or_zero(e - top) for factor, e in masses)
    )
