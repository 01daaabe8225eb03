"""Measuring the flux across the gaps of a cdf, which is known only where it is evaluated.

The cdf is tabulated if many draws share it. Otherwise that would cost far more than they do, so it
is tabulated only if a few random probes for each draw meet a gap. Among n draws, they find a gap
that matters more than the noise of those draws.
"""

import functools
from typing import Any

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
from jaxig._general.solvers import gaps
from jaxig._general.solvers.gaps import BANDS, OUTLINE, RARE, Cdf, Parameters, unsquash
from jaxig._general.solvers.roots import find_root

_CELLS = 512  # of equal widths when squashed
_PROBES = 8  # for each draw
_MANY = 128  # draws, which repay a table


def refuse_across_gaps(
    draws: Array, cdf: Elementwise, shape: Shape, low: Any = -np.inf, high: Any = np.inf
) -> Array:
    """The draws. `shape` is the distribution's own, with a 1 for each axis that shares it."""
    first = lax.stop_gradient(draws)
    for axis in (axis for axis, size in enumerate(shape) if size == 1):
        is_first = lax.broadcasted_iota(jnp.int32, first.shape, axis) == 0
        first = where_alike(is_first, first, jnp.zeros_like(first)).sum(axis, keepdims=True)
    sharing = _MANY if is_symbolic(draws.shape) else draws.size // max(first.size, 1)
    return no_derivative_in(marker_of_cdf(cdf, first, low, high, sharing), draws)


def marker_of_cdf(
    cdf: Elementwise, start: Array, low: Any, high: Any, sharing: int = _MANY
) -> Array:
    """A marker for each distribution. `start` is a draw from it, of which there are `sharing`."""
    bounds = (jnp.asarray(bound, start.dtype) for bound in (low, high))
    return gaps.marker_by(_measure(int(np.clip(sharing, 1, _MANY))), cdf, start, *bounds)


@functools.cache
def _measure(sharing: int) -> Any:
    def measure(cdf: Cdf, parameters: Parameters, start: Array, low: Array, high: Array) -> Any:
        start, low, high = alike(*jnp.broadcast_arrays(start, low, high))
        at_once = _CELLS // BANDS if sharing == _MANY else 2
        tabulate = functools.partial(_tabulate, cdf, parameters, start, low, high, at_once)
        if sharing == _MANY:
            return tabulate()
        nothing = jax.tree.map(jnp.zeros_like, parameters)
        met = _probe(lambda x: cdf(x, {}), start, low, high, _PROBES * sharing)
        return loops.cond(met.any(), tabulate, (met, nothing, nothing))

    return measure


def _is_parted(beyond: Array, nearby: Array) -> Array:
    """Whether more mass lies beyond a place than a tail could hold.

    `nearby` is the density there, times the distance from the centre.
    """
    return beyond > 30 * nearby + 16 * eps(beyond)


def _probe(cdf: Elementwise, start: Array, low: Array, high: Array, count: int) -> Array:
    """Whether a probe meets a gap with mass beyond it."""
    value, density = jax.jvp(cdf, [start], [jnp.ones_like(start)])
    spread, jitter = 4 * value * (1 - value) / density, value * 1021 % 1

    def meets_gap(number: Array) -> Array:
        x = unsquash((number + jitter) * (2 / count) - 1, start, spread)
        below, density = jax.jvp(cdf, [x], [jnp.ones_like(x)])
        reach = spread + jnp.abs(x - start)
        nearby, beyond = density * reach, jnp.minimum(below, 1 - below)
        is_gap = (low < x) & (x < high) & (nearby >= 0) & (nearby * reach < RARE * spread)
        return is_gap & _is_parted(beyond, nearby)

    return jax.vmap(meets_gap)(jnp.arange(count, dtype=start.dtype)).any(axis=0)


def _tabulate(
    cdf: Cdf, parameters: Parameters, start: Array, low: Array, high: Array, at_once: int
) -> tuple[Array, Parameters, Parameters]:
    """It takes a few cells `at_once`, to bound its memory."""
    least, centre, most = _outline(lambda x: cdf(x, {}), start, low, high)
    width, offsets = 2 / (_CELLS + 1), jnp.arange(0, _CELLS, at_once, dtype=start.dtype)
    spread, cdf_of_rows = most - least, jax.vmap(cdf, (0, None))

    def places(steps: Array) -> Array:
        return jax.vmap(lambda step: unsquash((step + 0.5) * width - 1, centre, spread))(steps)

    def cells(first: Array) -> tuple[Array, ...]:
        """Their middles, and which lie in the support, in a gap, and in one between two parts."""
        steps = first + jnp.arange(at_once + 1, dtype=start.dtype)
        edges, middles = places(steps), places(steps[:-1] + 0.5)
        below = cdf_of_rows(edges, {})
        mass, beyond = below[1:] - below[:-1], jnp.minimum(below[:-1], 1 - below[1:])
        # Outside its support a formula may give anything.
        inside = (low[None] < middles) & (middles < high[None])
        inside &= jnp.minimum(mass, beyond) > -16 * eps(mass)
        middles = where_alike(inside, middles, start[None])
        is_gap = inside & (mass < RARE * width)
        remaining = 1 - jnp.abs(gaps.squash(middles, centre[None], spread[None]))
        return middles, inside, is_gap, is_gap & _is_parted(beyond, mass / width * remaining)

    def find_parted(found: Array, first: Array) -> tuple[Array, None]:
        return found | cells(first)[3].any(axis=0), None

    # Distributions with no mass beyond a gap would dilute the flux of a shared parameter.
    parted, _ = loops.scan(find_parted, jnp.zeros_like(start, bool), offsets)
    counted = parted | ~parted.any()

    def add_flux(sums: list[Parameters], first: Array) -> tuple[list[Parameters], None]:
        x, inside, is_gap, _ = cells(first)
        widths = ((mask & counted[None]).astype(x.dtype) * width for mask in (is_gap, inside))
        found = [gaps.flux(functools.partial(cdf_of_rows, x), parameters, w) for w in widths]
        return jax.tree.map(jnp.add, sums, found), None

    nothing = jax.tree.map(jnp.zeros_like, parameters)
    (in_gaps, total), _ = loops.scan(add_flux, [nothing, nothing], offsets)
    return counted, in_gaps, total


def _outline(cdf: Elementwise, start: Array, low: Array, high: Array) -> Array:
    at_start = cdf(start)

    def quantile(p: Array) -> Array:
        def excess(x: Array) -> Array:
            value, side = cdf(x), jnp.sign(x - start)
            is_cdf = (jnp.abs(value - 0.5) < 0.501) & (side * (value - at_start) > -0.001)
            return where_alike(is_cdf, value - p, side)

        return find_root(excess, low, high, OUTLINE[0] / 10, start)

    return jax.vmap(quantile)(jnp.asarray(OUTLINE, start.dtype))
