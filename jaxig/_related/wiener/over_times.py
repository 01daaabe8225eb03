"""The density at one boundary, averaged over a range of starts and a window of times.

Every term is positive, so nothing cancels however narrow a range is. The rule is Gauss-Legendre, in
the start and in the log of the time. Its nodes go only where the integrand counts.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps, huge, is_single, tiny
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.arithmetic import at_least, divide, floored
from jaxig._base.autodiff.partials import Linearised, closed_form, forward_partials
from jaxig._base.special.elementary import exp, log1p
from jaxig._base.special.quadrature import sum_up_to, terms_at_once
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._base.xla.fusion import add_rows, compute_once
from jaxig._base.xla.worklist import State, update_where
from jaxig._related.wiener.closed_tails import Mass
from jaxig._related.wiener.law import mean_exp
from jaxig._related.wiener.over_starts import (
    Panel,
    Side,
    count_panels,
    mean_over_starts,
    nodes_in,
    with_node_axis,
)

_MOST_PANELS = 128


class _Panels(NamedTuple):
    """The times top exp(-length x), for x from 0 to 1, with a weight that is linear in the time."""

    top: Array
    length: Array | None
    weights: tuple[Array, Array] | None  # at the top and at the bottom
    side: Side


def peak_time(side: Side) -> Array:
    """Roughly where the density of log u peaks."""
    side = lax.stop_gradient(side)
    distance = side.nearest
    if side.width is not None:
        distance += jnp.minimum(side.width / 2, 1 / (1 + jnp.maximum(side.away, 0)))
    rate = jnp.hypot(_pull(side, distance), math.pi)
    return jnp.maximum(distance * distance / (0.5 + jnp.hypot(0.5, distance * rate)), _least(rate))


def at_time(u: Array, side: Side, wanted: Array) -> Mass:
    exponent = _height(*lax.stop_gradient((u, side)))
    counts = wanted.astype(u.dtype), count_panels(*lax.stop_gradient((side, u)))
    total = _integrate(_Panels(u, None, None, side), exponent, *counts)
    return _as_mass(divide(total, u), exponent, u, side)


def in_window(
    low: Array,
    high: Array,
    width: Array,
    side: Side,
    wanted: Array,
    weights: tuple[Array, Array] | None = None,
) -> Mass:
    """The integral from low to high, over `width`. That is high - low if both ends count.

    `weights` are those of a linear function at `high` and at `width` below it.
    """
    first, last, exponent, in_time, in_start = _window(*lax.stop_gradient((low, high, side)))
    # In a far tail the window slides with the end that holds its weight, so that the derivative is
    # a mean of slopes, and no difference of large terms.
    peak = peak_time(side)
    held = jnp.where(low > peak, low, jnp.where(high < peak, high, peak))
    slide = held / lax.stop_gradient(held)
    first, last = (with_derivative_of(end, end * slide) for end in (first, last))
    bottom, top = jnp.where(first > low, first, low), jnp.where(last < high, last, high)
    whole = (first <= low) & (last >= high)
    gap = jnp.where(whole, width, top - bottom)
    length, divisor = log1p(divide(gap, bottom)), jnp.where(whole, 1, width)
    share = jnp.where(whole, 1, divide(gap, divisor))
    if weights is not None:
        at_high, at_low = weights
        depth = jnp.where(last < high, divide(high - top, divisor), 0)
        weights = tuple(at_high + (at_low - at_high) * d for d in (depth, depth + share))  # type: ignore[assignment]
    panels = _Panels(top, length, weights, side)
    total = _integrate(panels, exponent, jnp.where(wanted, in_time, 0), in_start)
    return _as_mass(share * divide(total, top * mean_exp(-length)), exponent, held, side)


def first_moment(side: Side) -> Array:
    """The integral of u times the density, over all times."""
    zero = jnp.zeros_like(side.away)
    bottom, top, exponent, *counts = _window(zero, zero + jnp.inf, lax.stop_gradient(side))
    length = log1p((top - bottom) / bottom)
    total = _integrate(_Panels(top, length, (top, bottom), side), exponent, *counts)
    return length * total * jnp.exp(exponent)


def _window(low: Array, high: Array, side: Side) -> tuple[Array, ...]:
    """The times between which the integrand counts, the log of its height, and its panels."""
    peak = jnp.maximum(jnp.clip(peak_time(side), low, high), _least(low))
    fall, deviate = side.negligible_fall + 2, side.least_deviate(peak)

    def crossings(distance: Array, fall: float) -> tuple[Array, Array]:
        """Where a^2 / 2 has risen by `fall`. That is a quadratic in u, and one root may be inf."""
        reach = jnp.hypot(deviate, math.sqrt(2 * fall))
        d, v, sd = distance / reach, side.away / reach, 0 if side.nu_sd is None else side.nu_sd
        square = jnp.maximum(1 - 4 * v * d + (2 * sd * d) ** 2, 0)
        big, leading = (1 - 2 * v * d + jnp.sqrt(square)) / 2, (v - sd) * (v + sd)
        return d * (d / big), jnp.where(leading > 0, big / leading, jnp.inf)

    first = crossings(side.nearest, fall)[0]
    last = crossings(jnp.where(side.away < 0, side.furthest, side.nearest), fall)[1]
    last = jnp.minimum(last, peak + 2 * (fall + 3) / math.pi**2)
    # Far out the window is narrower than a float, and the exponent is all that counts.
    first = jnp.maximum(jnp.fmin(first, peak * (1 - 8 * eps(low))), _least(low) / 2)
    last = jnp.fmax(last, peak * (1 + 8 * eps(low)))

    bottom, top = jnp.maximum(first, low), jnp.minimum(last, high)
    height, length = _height(peak, side), jnp.log(top / bottom)
    falls = (jnp.clip(height - _height(end, side), 0, 2 * fall) for end in (bottom, top))
    sharpness = jnp.maximum(jnp.sqrt(_pull(side, side.nearest) * side.furthest) / 3, 0.5)
    need = length * sharpness + sum(jnp.maximum(0.3 * jnp.sqrt(v), v / 9) for v in falls)
    in_time = jnp.fmax(jnp.ceil(need * (1.4 if is_single(low) else 1)), 1)
    early = jnp.clip(crossings(side.nearest, fall / 3)[0], bottom, top)
    return tuple(
        map(compute_once, (first, last, height, in_time, count_panels(side, early, peak, top)))
    )


def _pull(side: Side, distance: Array) -> Array:
    """The speed of the fixed drift whose passage would peak at the same time."""
    spread = 0 if side.nu_sd is None else 2 * side.nu_sd**2 * distance
    return jnp.maximum(jnp.maximum(-side.away, side.away - spread), 0)


def _height(u: Array, side: Side) -> Array:
    deviate = side.least_deviate(u)
    return at_least(-deviate / 2 * deviate - math.pi**2 / 2 * u, -huge(u))


def _least(like: Array) -> float:
    return 64 * tiny(like)


def _as_mass(factor: Array, exponent: Array, u: Array, side: Side) -> Mass:
    """Far out the factor is lost in the exponent's rounding, so the height at u gives slopes."""
    lost = exponent < -1 / eps(exponent)
    factor = floored(jnp.where(lost, lax.stop_gradient(factor), factor))
    factor = jnp.where(lost | (side.noise(u) < huge(u) / 64), factor, jnp.nan)
    spreads = (jnp.zeros((), u.dtype) if v is None else v for v in (side.nu_sd, side.width))
    height = _far_height(u, side.away, side.nearest, *spreads, lost)
    return factor, with_derivative_of(exponent, jnp.where(lost, height, 0))


@forward_partials(locations=(1,), fused=True, rare=True)
def _far_height(u: Array, away: Array, nearest: Array, sd: Array, width: Array, _: Array) -> Array:
    side = Side(away, nearest, 1 - nearest - width, sd, width)
    return jnp.where(side.noise(u) < jnp.inf, _height(u, side), -(math.pi**2) / 2 * u)


def _integrate(panels: _Panels, exponent: Array, in_time: Array, in_start: Array) -> Array:
    """The mean over x and the starts of u times the density, over exp(exponent)."""
    leaves, structure = jax.tree.flatten(panels)
    return _total(*leaves, exponent, in_time, in_start, structure=structure)


def _linearise(*arrays: Array, structure: Any) -> Linearised:
    """Gathered tangents would not vectorise, so each block makes its own partials."""
    value, *partials = _sum_of_blocks(*arrays, structure=structure, with_partials=True)
    return Linearised(value, partials, jnp.asarray(True))


@closed_form(_linearise)
def _total(*arrays: Array, structure: Any) -> Array:
    return _sum_of_blocks(*arrays, structure=structure, with_partials=False)[0]


@forward_partials()
def _sum_of_blocks(*arrays: Array, structure: Any, with_partials: bool) -> Array:
    """Each block of nodes goes only to the elements that have so many."""
    shape = jnp.broadcast_shapes(*map(jnp.shape, arrays))
    *leaves, exponent, in_time, in_start = arrays
    exponent, in_time, in_start = lax.stop_gradient((exponent, in_time, in_start))
    # False for NaN, which would stop the loop for every element.
    within_cap = jnp.broadcast_to((in_time <= _MOST_PANELS) & (in_start >= 1), shape)
    counts = jnp.where(within_cap, in_time * in_start, 0)

    def add_block(_: Any, own: Shape, totals: State, inputs: Sequence[Array]) -> State:
        number, exponent, in_time, in_start, *leaves = (jnp.broadcast_to(v, own) for v in inputs)
        time_panel, in_time = jnp.floor((number + 0.5) / in_start), jnp.maximum(in_time, 1)
        times = jnp.minimum(time_panel, in_time - 1), in_time
        starts = number - time_panel * in_start, in_start

        def block(*leaves: Array) -> Array:
            return _block(jax.tree.unflatten(structure, leaves), exponent, times, starts)

        if not with_partials:
            return (totals[0] + block(*leaves),)
        value, pull = jax.vjp(block, *leaves)
        partials = pull(jnp.ones_like(value))
        return tuple(map(jnp.add, totals, (value, *partials)))

    def step(loop: tuple[Array, State]) -> tuple[Array, State]:
        number, totals = loop
        inputs = number, exponent, in_time, in_start, *leaves
        return number + 1, update_where(number < counts, add_block, totals, inputs)

    def every_element(number: Array) -> Array:
        inputs = number.astype(counts.dtype), exponent, in_time, in_start, *leaves
        return jnp.stack(add_block(None, shape, nothing, inputs))

    most, nothing = (
        counts.max(initial=0),
        (jnp.zeros_like(counts),) * (1 + with_partials * len(leaves)),
    )
    if terms_at_once(jnp.stack(nothing)) > 1:
        totals = tuple(sum_up_to(every_element, counts))
    else:
        totals = loops.while_loop(lambda loop: loop[0] < most, step, (0 * most, nothing))[1]
    return jnp.stack([jnp.where(within_cap, total, jnp.nan) for total in totals])


def _block(panels: _Panels, exponent: Array, times: Panel, starts: Panel) -> Array:
    if panels.length is None:
        return mean_over_starts(panels.top, panels.side, exponent, starts)
    x, weight = nodes_in(times, 5 if is_single(exponent) else 16)

    def for_each_node(v: Array) -> Array:  # whose transpose is no sum along an axis
        return with_derivative_of(jnp.broadcast_to(v, x.shape), jnp.stack([v] * len(x)))

    u, length, weights, side = jax.tree.map(for_each_node, panels)
    exponent, starts = with_node_axis((exponent, starts))
    fall = exp(-length * x)
    if weights is not None:
        lower, upper = x * mean_exp(-length * x), (1 - x) * mean_exp(length * (x - 1)) * fall
        at_top, at_bottom = weights
        weight *= (at_top * upper + at_bottom * lower) / mean_exp(-length)
    return add_rows(weight * mean_over_starts(u * fall, side, exponent, starts))
