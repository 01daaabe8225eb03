"""The cdf as a polynomial on each panel, and its inverse."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base import loops
from jaxig._base.custom_rules import first_order_only, with_derivative_of
from jaxig._base.elementary import contract, eps, exp, tiny
from jaxig._base.fusion import store_on_cpu
from jaxig._base.lookup import look_up
from jaxig._general.density.derivatives import Motion
from jaxig._general.density.panels import Panels, rule
from jaxig._general.guide_table import choose_by_weight
from jaxig._general.roots import find_root


class Integral(NamedTuple):
    """Every field is in units of probability. A *level* is as in `sides`."""

    panels: Panels
    series: Array  # of the mass between a panel's left edge and s, with a row for each panel
    mass: Array
    below: Array  # the mass before each panel
    above: Array  # and after it
    motion: Motion

    def tail(self, x: Array, upper: Array) -> Array:
        """The probability above x where `upper` is set, and otherwise that below it."""
        fixed = lax.stop_gradient(x)
        index = jnp.maximum(loops.search_sorted(self.panels.left, fixed, "right") - 1, 0)
        tail, density = self._at(store_on_cpu(index), fixed, upper)
        inside = (self.panels.left[0] <= fixed) & (fixed < self.panels.right[-1])
        slope = jnp.where(inside, jnp.where(upper, -density, density), 0)
        shift = jnp.where(inside, x, 0) - self.motion.at(fixed)
        moving = with_derivative_of(jnp.clip(tail, 0, 1), tail + slope * shift)
        limit = (fixed >= self.panels.left[0]) != upper
        return first_order_only(jnp.where(inside, moving, limit.astype(x.dtype)))

    def quantile(self, level: Array) -> Array:
        """It has no derivative until it is given one by `follow`."""
        self, level = lax.stop_gradient((self, level))
        index, upper = self._panel_of(level), level < 0
        mass, series = look_up(self.mass, index), _columns(look_up(self.series, index))
        within = jnp.abs(level) - self._beyond(index, upper)
        target = store_on_cpu(jnp.clip(jnp.where(upper, mass - within, within), 0, mass))
        zero, tolerance = jnp.zeros_like(target), eps(mass) * jnp.maximum(mass, jnp.abs(level)) / 2
        start = target / jnp.maximum(mass, tiny(mass))
        s = find_root(
            lambda s: _chebyshev(series, s) - target, zero, zero + 1, tolerance, start, True
        )
        return self.panels.take(index).place(s)[0]

    def follow(self, x: Array, level: Array) -> Array:
        """The quantile x, moving so that its tail stays at the level."""
        x, fixed = lax.stop_gradient((x, level))
        tail, density = self.near(fixed, x)
        slowness = jnp.where(density > tiny(x), 1 / density, 0)
        shift = (level - jnp.where(fixed < 0, -tail, tail)) * slowness + self.motion.at(x)
        return first_order_only(with_derivative_of(x, shift))

    def near(self, level: Array, x: Array) -> tuple[Array, Array]:
        """The tail and the density at an x that is in the level's panel, or very close to it."""
        return self._at(self._panel_of(level), x, level < 0)

    def _panel_of(self, level: Array) -> Array:
        return store_on_cpu(
            choose_by_weight(lax.stop_gradient(self.mass), jnp.abs(level), level < 0)
        )

    def _beyond(self, index: Array, upper: Array) -> Array:
        both = jnp.append(self.below, self.above)
        return look_up(both, jnp.where(upper, index + len(self.below), index))

    def _at(self, index: Array, x: Array, upper: Array) -> tuple[Array, Array]:
        """The tail, whose derivative is that at a fixed s, and the density, which has none."""
        panels, series = self.panels.take(index), _columns(look_up(self.series, index))
        s = store_on_cpu(panels.variable(x))
        within, rate = jax.jvp(lambda s: _chebyshev(series, s), (s,), (jnp.ones_like(s),))
        tail = self._beyond(index, upper) + jnp.where(upper, sum(series) - within, within)
        density = lax.stop_gradient(rate) * exp(-panels.place(s)[1])
        return tail, jnp.where((density > 0) & (density < jnp.inf), density, 0)


def integrate(panels: Panels, values: Array, motion: Motion) -> tuple[Integral, Array]:
    """The integral of the values, divided by its total, and that total."""
    masses = contract(values, rule(values.dtype).weights)
    total = masses.sum()
    series, mass = contract(values, rule(values.dtype).to_integral) / total, masses / total
    below = jnp.cumsum(jnp.pad(mass[:-1], (1, 0)))
    above = lax.cumsum(jnp.pad(mass[1:], (0, 1)), reverse=True)
    return Integral(panels, series, mass, below, above, motion), total


def _columns(rows: Array) -> list[Array]:
    return list(jnp.unstack(rows, axis=-1))


def _chebyshev(series: list[Array], s: Array) -> Array:
    """By Clenshaw's recurrence."""
    y, last, before = 2 * s - 1, series[-1], 0 * series[-1]
    for coefficient in series[-2:0:-1]:
        last, before = coefficient + 2 * y * last - before, last
    return series[0] + y * last - before
