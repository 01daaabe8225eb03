"""Refusing a gradient of draws that misses the mass which crosses a gap.

The derivative of E h(X) in a parameter is minus the integral of h'(x) times the *flux*, which is
the derivative of the cdf in that parameter. Implicit gradients see the flux only where draws fall,
so the share of it that lies elsewhere is their bias.

That share is measured for h = `squash`, a bounded loss that is smooth on the scale of the
distribution. A *gap* is a place where the density of the squashed draws is under `RARE`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import Elementwise
from jaxig._base.autodiff.refusals import marker_tangent
from jaxig._base.tracing import internals, loops
from jaxig._base.tracing.custom_rules import custom_jvp, nonzero

RARE = 1e-4
_WORST_BIAS = 0.01
OUTLINE = 0.01, 0.5, 0.99  # the quantiles that give a distribution's centre and spread
BANDS = 16  # in each of which the flux is summed apart, so that opposite signs do not cancel

Parameters: TypeAlias = dict[int, Array]  # those of a cdf that are being differentiated
Cdf: TypeAlias = Callable[[Array, Parameters], Array]
# It gives the distributions that are at fault, the flux in the gaps, and all the flux.
_Measure: TypeAlias = Callable[..., tuple[Array, Parameters, Parameters]]


def squash(x: Array, centre: Array, spread: Array) -> Array:
    return (x - centre) / (spread + jnp.abs(x - centre))


def unsquash(t: Array, centre: Array, spread: Array) -> Array:
    return centre + spread * (t / (1 - jnp.abs(t)))


def _is_biased(in_gaps: Array, total: Array) -> Array:
    """The floor spares a parameter that moves next to no mass, as one that shapes a far tail."""
    return in_gaps > _WORST_BIAS * (total + RARE)


def marker_by(measure: _Measure, cdf: Elementwise, start: Array, *given: Array) -> Array:
    """A marker for `no_derivative_in`, set by `measure(cdf, parameters, start, *given)`."""
    start, given = lax.stop_gradient((start, given))
    program, constants = internals.open_closure(cdf, start)
    return _marker(measure, program, start, given, *constants)


@functools.partial(custom_jvp, nondiff_argnums=(0, 1))
def _marker(measure: _Measure, program: internals.Program, start: Array, *_: Any) -> Array:
    return jnp.zeros_like(start)


@functools.partial(_marker.defjvp, symbolic_zeros=True)
def _mark_biased(
    measure: _Measure, program: internals.Program, primals: Sequence[Any], tangents: Sequence[Any]
) -> tuple[Array, Array]:
    (start, given, *constants), active = lax.stop_gradient(primals), nonzero(tangents[2:])

    def cdf(x: Array, parameters: Parameters) -> Array:
        values = (parameters.get(i, constant) for i, constant in enumerate(constants))
        return internals.run(program, x, *values).astype(x.dtype)

    at_fault, in_gaps, total = measure(cdf, {i: constants[i] for i in active}, start, *given)
    biased = [_is_biased(in_gaps[i], total[i]) for i in active]
    return jnp.zeros_like(start), marker_tangent(
        at_fault, list(active.values()), start.dtype, biased
    )


def flux(cdf: Callable[[Parameters], Array], parameters: Parameters, widths: Array) -> Parameters:
    """Its integral over cells, for a change of each parameter by 1, or by itself if larger."""
    values, pull_back = jax.vjp(cdf, parameters)
    try:
        (slopes,) = pull_back(widths + jnp.zeros_like(values))
    except ValueError:  # the cdf has a loop that only forward mode can follow, so assume a weight
        slope = (widths * values * (1 - values)).sum()
        slopes = {i: jnp.full_like(value, slope) for i, value in parameters.items()}
    sizes = {i: jnp.abs(slopes[i]) * jnp.maximum(jnp.abs(v), 1) for i, v in parameters.items()}
    return {i: jnp.where(jnp.isnan(size), 0, size) for i, size in sizes.items()}


def marker_of_table(compute_mass: Callable[[], Array], edges: Array, mass: Array) -> Array:
    """For cells between these edges. `compute_mass()` gives their `mass` from the parameters."""
    return marker_by(_measure_table, lambda _: _nearer_tail(compute_mass()), edges[0], edges, mass)


def _measure_table(
    cdf: Cdf, parameters: Parameters, start: Array, edges: Array, mass: Array
) -> tuple[Array, Parameters, Parameters]:
    """Visit each gap, and then each band, until there is flux enough to outweigh the gaps."""
    t = _squashed(edges, mass)
    widths = jnp.diff(t)
    is_gap = mass < RARE * widths
    band = jnp.where(is_gap, BANDS, jnp.floor(t[1:] * (BANDS / 2)))
    group = jnp.cumsum(jnp.diff(band, prepend=band[:1]) != 0, dtype=jnp.int32)
    group = jnp.where(is_gap, group + len(mass), group)

    def add_group(state: tuple[Array, Parameters, Parameters]) -> tuple[Array, Any, Any]:
        waiting, in_gaps, total = state
        here = group == jnp.where(waiting, group, 0).max()
        found = flux(functools.partial(cdf, start), parameters, jnp.where(here, widths, 0))
        in_gaps = {i: in_gaps[i] + jnp.where((here & is_gap).any(), found[i], 0) for i in found}
        return waiting & ~here, in_gaps, jax.tree.map(jnp.add, total, found)

    def undecided(state: tuple[Array, Parameters, Parameters]) -> Array:
        waiting, in_gaps, total = state
        biased = [_is_biased(in_gaps[i], total[i]).any() for i in total]
        return (waiting & functools.reduce(jnp.logical_or, biased, is_gap)).any()

    nothing = jax.tree.map(jnp.zeros_like, parameters)
    return is_gap.any(), *loops.while_loop(undecided, add_group, (widths > 0, nothing, nothing))[1:]


def biased_in_weights(edges: Array, mass: Array) -> tuple[Array, Array]:
    """For a table whose parameters cannot be seen, two changes that any of them might make.

    The first result is for scaling the mass on one side of any cell. The second is for each cell
    that is empty, which no scaling fills. Where the tails fade through a gap, zeros are underflow.
    """
    widths, (below, above) = jnp.diff(_squashed(edges, mass)), _tails(mass)
    is_gap = mass < RARE * widths

    def sides(widths: Array) -> tuple[Array, Array]:
        return jnp.cumsum(widths * below), lax.cumsum(widths * above, reverse=True)

    both = sides(jnp.where(is_gap, widths, 0)), sides(widths)
    in_scaling = _is_biased(*(above * left + below * right for left, right in both))
    in_filling = _is_biased(*(left + right for left, right in both))
    return in_scaling.any(), in_filling & (mass == 0) & ~(is_gap & (mass > 0)).any()


def _tails(mass: Array) -> tuple[Array, Array]:
    """Below and above the middle of each cell."""
    return jnp.cumsum(mass) - mass / 2, lax.cumsum(mass, reverse=True) - mass / 2


def _nearer_tail(mass: Array) -> Array:
    """The cdf, or the cdf less 1. A small tail keeps the digits of its derivative."""
    below, above = _tails(mass)
    return jnp.where(below < above, below, -above)


def _squashed(edges: Array, mass: Array) -> Array:
    below = jnp.pad(jnp.cumsum(mass), (1, 0))
    lows = [jnp.where(below <= p, edges, -jnp.inf).max() for p in OUTLINE]
    highs = [jnp.where(below > p, edges, jnp.inf).min() for p in OUTLINE]
    return squash(edges, lows[1] / 2 + highs[1] / 2, highs[2] - lows[0])
