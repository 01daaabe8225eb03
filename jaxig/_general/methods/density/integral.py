"""The cdf as a polynomial on each panel, and its inverse.

`signed_p` is a signed probability: p for the cdf, and -p for the sf.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps, tiny
from jaxig._base.autodiff.refusals import first_order_only
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._base.xla.lookup import look_up, look_up_differentiable
from jaxig._general.methods.density.derivatives import Motion
from jaxig._general.methods.density.panels import Panels, quadrature, weigh
from jaxig._general.solvers.guide_table import choose_by_weight
from jaxig._general.solvers.roots import find_root

_SLACK = 2**-10  # beyond a panel, where rounding may put a root


class Integral(NamedTuple):
    panels: Panels
    mass: Array  # the probability of each panel
    series: Array  # a row for each panel's cdf as a function of s, and then for each -sf
    motion: Motion

    def tail(self, x: Array, upper: bool) -> Array:
        """The probability above x, or else that below it."""
        fixed = lax.stop_gradient(x)
        index = jnp.maximum(loops.search_sorted(self.panels.left, fixed, "right") - 1, 0)
        signed_p, density = self._at(store_on_cpu(index), fixed, upper)
        inside = (self.panels.left[0] <= fixed) & (fixed < self.panels.right[-1])
        change = signed_p + density * (jnp.where(inside, x, 0) - self.motion.at(fixed))
        sign, limit = -1 if upper else 1, (fixed >= self.panels.left[0]) != upper
        tail = with_derivative_of(jnp.clip(sign * signed_p, 0, 1), sign * change)
        return first_order_only(jnp.where(inside, tail, limit.astype(x.dtype)))

    def invert(self, signed_p: Array) -> Array:
        return self.follow(self.quantile(signed_p), signed_p)

    def quantile(self, signed_p: Array) -> Array:
        """It has no derivative until `follow` gives it one."""
        fixed, signed_p = lax.stop_gradient((self, signed_p))
        index = fixed._panel_of(signed_p)
        series, zero = fixed._series(index, signed_p < 0), jnp.zeros_like(signed_p)
        start = 0.5 + (signed_p - series[0]) / jnp.maximum(
            look_up(fixed.mass, index), tiny(signed_p)
        )
        s = find_root(
            lambda s: _chebyshev(series, s) - signed_p,
            zero - _SLACK,
            zero + 1 + _SLACK,
            eps(signed_p) * jnp.abs(series[0]) / 2,
            jnp.clip(start, 0, 1),
            at_rounding=True,
        )
        return fixed.panels.take(index).place(s)[0]

    def follow(self, x: Array, signed_p: Array) -> Array:
        """The quantile x, with its implicit derivatives."""
        x, fixed = lax.stop_gradient((x, signed_p))
        reached, density = self.near(fixed, x)
        slowness = store_on_cpu(jnp.where(density > tiny(x), 1 / density, 0))
        shift = (signed_p - reached) * slowness + self.motion.at(x)
        return first_order_only(with_derivative_of(x, shift))

    def near(self, signed_p: Array, x: Array) -> tuple[Array, Array]:
        """The signed probability and the density, at an x in or beside the panel of `signed_p`."""
        return self._at(self._panel_of(signed_p), x, signed_p < 0)

    def _panel_of(self, signed_p: Array) -> Array:
        index = choose_by_weight(lax.stop_gradient(self.mass), jnp.abs(signed_p), signed_p < 0)
        return store_on_cpu(jnp.clip(index, 0, len(self.mass) - 1))

    def _series(self, index: Array, upper: Array | bool) -> tuple[Array, ...]:
        rows = store_on_cpu(jnp.where(upper, index + len(self.mass), index))
        return jnp.unstack(look_up_differentiable(self.series, rows), axis=-1)

    def _at(self, index: Array, x: Array, upper: Array | bool) -> tuple[Array, Array]:
        """The signed probability, with its derivative at a fixed s, and the density, with none."""
        panels, series = self.panels.take(index), self._series(index, upper)
        s = store_on_cpu(panels.variable(x))
        _, rate = jax.jvp(lambda s: _chebyshev(lax.stop_gradient(series), s), [s], [1 + 0 * s])
        density = rate * jnp.exp(-panels.place(s)[1])
        return _chebyshev(series, s), jnp.where((density > 0) & (density < jnp.inf), density, 0)


def integrate(panels: Panels, values: Array, motion: Motion) -> tuple[Integral, Array]:
    """The integral of the values, divided by its total, and that total."""
    masses = weigh(values, quadrature(values.dtype).weights)
    total = masses.sum()
    within, mass = weigh(values, quadrature(values.dtype).to_integral) / total, masses / total
    starts = jnp.append(jnp.cumsum(jnp.pad(mass[:-1], (1, 0))), -lax.cumsum(mass, reverse=True))
    series = jnp.tile(within, (2, 1)) + jnp.pad(starts[:, None], [(0, 0), (0, within.shape[1] - 1)])
    return Integral(panels, mass, series, motion), total


def _chebyshev(series: tuple[Array, ...], s: Array) -> Array:
    """By Clenshaw's recurrence."""
    y, last, before = 2 * s - 1, series[-1], jnp.zeros_like(s)
    for coefficient in series[-2:0:-1]:
        last, before = coefficient + 2 * y * last - before, last
    return series[0] + (y * last - before)
