"""The density at one boundary and one time, averaged over a panel of starts.

The normal deviate a = (distance + away u) / sqrt(u (1 + nu_sd^2 u)) tells which starts count.
"""

import functools
import math
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import is_single, tiny
from jaxig._base.autodiff.arithmetic import at_least, divide, reciprocal
from jaxig._base.autodiff.partials import Linearised, closed_form
from jaxig._base.special.elementary import SQRT_2PI, exp
from jaxig._base.special.quadrature import gauss_legendre
from jaxig._base.xla.fusion import add_rows, in_one_pass, store_on_cpu
from jaxig._related.wiener.kept_clear import Time, clear_factor
from jaxig._related.wiener.law import Scaled

Panel: TypeAlias = tuple[Array, Array]  # its number, and how many share (0, 1)


class Side(NamedTuple):
    """The model as one boundary sees it. A start is at `nearest` + share * `width` from it."""

    away: Array
    nearest: Array
    margin: Array  # from the furthest start to the other boundary
    nu_sd: Array | None
    width: Array | None

    @property
    def furthest(self) -> Array:
        return self.nearest if self.width is None else self.nearest + self.width

    @property
    def negligible_fall(self) -> int:
        """In the log of the integrand. With a range of starts, float64 is held to 1e-10."""
        return 16 if is_single(self.away) else 37 if self.width is None else 26

    def noise(self, u: Array) -> Array:
        """The variance of where a free path ends, over u."""
        return jnp.ones_like(u) if self.nu_sd is None else 1 + self.nu_sd * self.nu_sd * u

    def least_deviate(self, u: Array) -> Array:
        drifted = self.away * u
        gap = at_least(at_least(self.nearest + drifted, -self.furthest - drifted), 0)
        return divide(divide(gap, jnp.sqrt(u)), jnp.sqrt(self.noise(u)))


def side_of(law: Scaled, upper: Array) -> Side:
    half = 0 if law.start_range is None else law.start_range / 2
    below, above = law.start - half, (1 - law.start) - half
    distances = jnp.where(upper, above, below), jnp.where(upper, below, above)
    return Side(jnp.where(upper, -law.nu, law.nu), *distances, law.nu_sd, law.start_range)


def count_panels(side: Side, *times: Array) -> Array:
    """For the hardest of those times, by how far the starts span and the integrand falls."""
    if (width := side.width) is None:
        return jnp.ones_like(times[0])

    def need(u: Array) -> Array:
        first, share = _starts_that_count(u, side)
        length, clearance = width * share, side.margin + width * (1 - first - share)
        span = length / jnp.sqrt(u) / jnp.sqrt(side.noise(u))
        # Beside the other boundary, the chance of keeping clear rises from 0 within about u.
        layer = length / (3 * u) * jnp.exp(-jnp.maximum(clearance, 0) / (8 * u))
        bend = jnp.maximum(jnp.maximum(span / 2, length), layer)
        return jnp.hypot(bend, span * side.least_deviate(u) / 6)

    most = functools.reduce(jnp.fmax, map(need, times)) * (1 if is_single(width) else 1.2)
    return jnp.clip(jnp.ceil(most), 1, 12)


def mean_over_starts(u: Array, side: Side, exponent: Array, panel: Panel) -> Array:
    """The panel's part in the mean of u times the density, over exp(exponent)."""
    given = {"has_sd": side.nu_sd is not None, "has_width": side.width is not None}
    spreads = (jnp.zeros_like(side.away) if v is None else v for v in (side.nu_sd, side.width))
    return _mean(u, side.away, side.nearest, *spreads, side.margin, exponent, *panel, **given)


def with_node_axis(arrays: Any) -> Any:
    return jax.tree.map(lambda array: array[None], arrays)


def nodes_in(panel: Panel, count: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights, along a new first axis."""
    (number, panels), axes = with_node_axis(panel), tuple(range(1, 1 + panel[0].ndim))
    nodes, weights = (np.expand_dims(v, axes).astype(panels.dtype) for v in gauss_legendre(count))
    return (number + nodes) / panels, weights / panels


def _linearise(*arrays: Array, has_sd: bool, has_width: bool) -> Linearised:
    """The series is differentiated in the time and the distance, and the rest is cheap sums."""
    *law, number, panels = arrays
    u, away, nearest, sd, width, margin, exponent = with_node_axis(law)
    side = Side(away, nearest, margin, sd if has_sd else None, width if has_width else None)
    share, weight = jnp.zeros_like(u), jnp.ones_like(u)
    if side.width is not None:
        first, span = _starts_that_count(*lax.stop_gradient((u, side)))
        x, weight = nodes_in((number, panels), 6 if is_single(u) else 10)
        share, weight = first + span * x, span * weight
    distance, time = nearest + width * share, Time.at(u)
    far, inverse_noise = distance > 0.5, reciprocal(side.noise(u))
    edge = jnp.where(far, margin + width * (1 - share), distance)

    inverse_deviation = jnp.sqrt(time.rate) * jnp.sqrt(inverse_noise)
    deviate = (distance + away * u) * inverse_deviation
    height = time.exponent(distance) - deviate / 2 * deviate - exponent
    bell = weight * inverse_deviation / SQRT_2PI * exp(jnp.where(height < 8, height, 8))

    def stored(function: Any) -> Array:
        def of_arrays(edge: Array, far: Array, *time: Array) -> Array:
            return function(Time(*time), edge, far)

        return store_on_cpu(in_one_pass(of_arrays, edge, far, *time))

    value, in_time, in_distance = (stored(f) * bell for f in (clear_factor, _in_time, _in_distance))
    pull, bend = -deviate * inverse_deviation, (deviate * deviate - 1) * inverse_noise
    late_in_time, late_in_distance = time.slopes_of_exponent(distance)
    in_time += value * (late_in_time + pull * away + bend * (time.rate / 2 + sd * sd))
    in_distance += value * (late_in_distance + pull)
    partials = in_time, value * pull * u, in_distance, value * bend * sd * u, in_distance * share
    value, *sums = (store_on_cpu(add_rows(terms)) for terms in (value, *partials))
    return Linearised(value, sums, jnp.asarray(True))


@closed_form(_linearise)
def _mean(*arrays: Array, **given: bool) -> Array:
    return _linearise(*arrays, **given).value


def _in_time(time: Time, edge: Array, far: Array) -> Array:
    return jax.jvp(lambda time: clear_factor(time, edge, far), [time], [time.slopes()])[1]


def _in_distance(time: Time, edge: Array, far: Array) -> Array:
    step = jnp.where(far, -1, jnp.ones_like(edge))
    return jax.jvp(lambda edge: clear_factor(time, edge, far), [edge], [step])[1]


def _starts_that_count(u: Array, side: Any) -> tuple[Array, Array]:
    """As shares of their range: the first, and how far they span."""
    width, deviate = jnp.maximum(side.width, tiny(u)), side.least_deviate(u)
    twice_fall = 2 * side.negligible_fall + 2
    offset = twice_fall / (deviate + jnp.hypot(deviate, math.sqrt(twice_fall)))
    reach = jnp.maximum(offset * jnp.sqrt(u) * jnp.sqrt(side.noise(u)) / width, tiny(u))
    best = jnp.clip((-side.away * u - side.nearest) / width, 0, 1)
    before = jnp.minimum(reach, best)
    return best - before, before + jnp.minimum(reach, 1 - best)
