"""A density that is linear or constant between given points, whose cdf and quantiles are exact."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import tiny
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.refusals import first_order_only
from jaxig._base.random import bits
from jaxig._base.special.elementary import log, log1p
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import with_derivative_of
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._base.xla.lookup import look_up, look_up_differentiable
from jaxig._general.methods.density.breakpoints import ulp
from jaxig._general.solvers.guide_table import count_below, signed_tails_at_edges


class Piecewise(NamedTuple):
    """`signed_p` is a signed probability: p for the cdf, and -p for the sf."""

    edges: Array
    mass: Array  # the probability of each cell
    heights: Array | None  # the density at each edge, unless it is constant in a cell
    log_heights: Array | None  # if they were given, since they reach further into the tails

    def draw(self, key: Array, shape: Shape) -> Array:
        return self.invert(bits.uniform(key, shape, self.mass.dtype).signed_p, open_ended=True)

    def logpdf(self, x: Array) -> Array:
        cell, inside = self._cell_of(x), (self.edges[0] <= x) & (x <= self.edges[-1])
        s, width = self._share(cell, jnp.where(inside, x, self.edges[0]), False)
        if self.heights is None:
            return jnp.where(inside, log(look_up_differentiable(self.mass, cell) / width), -jnp.inf)
        if self.log_heights is None:
            left, right = _ends(self.heights, cell, False)
            return jnp.where(inside, log(left * (1 - s) + right * s), -jnp.inf)
        left, right = _ends(self.log_heights, cell, False)
        value = jnp.logaddexp(left + log1p(-s), right + log(s))
        top = lax.stop_gradient(jnp.maximum(left, right))  # the sum of logs has no slope at an edge
        smooth = log(jnp.exp(left - top) * (1 - s) + jnp.exp(right - top) * s)
        return jnp.where(inside & (top > -jnp.inf), with_derivative_of(value, smooth), -jnp.inf)

    def tail(self, x: Array, upper: bool) -> Array:
        """The probability above x, or else that below it."""
        cell, inside = self._cell_of(x), (self.edges[0] <= x) & (x < self.edges[-1])
        s, _ = self._share(cell, jnp.where(inside, x, self.edges[0]), upper)
        limit = ((x >= self.edges[0]) != upper).astype(x.dtype)
        tail = self._tail_at(cell, s, upper)[0]
        return first_order_only(
            jnp.where(inside, with_derivative_of(jnp.minimum(tail, 1), tail), limit)
        )

    def invert(self, signed_p: Array, open_ended: bool = False) -> Array:
        """A cell that is `open_ended` leaves its right edge to the next, which may be empty."""
        fixed, target = lax.stop_gradient((self, store_on_cpu(signed_p)))
        upper, few = target < 0, not is_symbolic(signed_p.shape) and signed_p.size == 1
        cell, s = fixed._descend(target) if few else fixed._search(target)
        if fixed.heights is not None:
            near, far = _ends(fixed.heights, cell, upper)
            share = near / (near + far)
            s /= jnp.maximum(
                share + jnp.sqrt(jnp.maximum(share * share + (1 - 2 * share) * s, 0)), tiny(s)
            )
        s = jnp.clip(s, 0, 1)

        near, far = _ends(self.edges, cell, upper)
        left, right = jnp.minimum(near, far), jnp.maximum(near, far)
        last = jnp.maximum(right - ulp(right), left) if open_ended else right
        x = jnp.clip(near + s * (far - near), left, last)
        reached, rate = self._tail_at(cell, s, upper)
        slowness = lax.stop_gradient(jnp.where(rate > tiny(rate), (far - near) / rate, 0))
        moved = near + s * (far - near) + (jnp.abs(signed_p) - reached) * slowness
        return first_order_only(with_derivative_of(x, moved))

    def _search(self, signed_p: Array) -> tuple[Array, Array]:
        """The cell of each quantile, and the share of its mass on the side of the tail."""
        tails, upper = signed_tails_at_edges(self.mass), signed_p < 0
        place = jnp.clip(store_on_cpu(count_below(tails, signed_p, 0.5) - 1), 0, len(tails) - 2)
        near, far = _ends(tails, place, upper)
        return jnp.where(upper, place, place - len(self.edges)), (signed_p - near) / (far - near)

    def _descend(self, signed_p: Array) -> tuple[Array, Array]:
        """The same by a tree of sums. For one quantile, running totals would cost far more."""
        sums, tier = [], self.mass
        while len(tier) > 1:
            sums.append(jnp.pad(tier, (0, len(tier) % 2)))
            tier = store_on_cpu(sums[-1][::2] + sums[-1][1::2])
        upper, rest, cell = signed_p < 0, jnp.abs(signed_p), jnp.zeros_like(signed_p, jnp.int32)
        for tier in reversed(sums):
            near, far = _ends(tier, 2 * cell, upper)
            onward = (rest > near) & (far > 0)
            rest = jnp.where(onward, rest - near, rest)
            cell = store_on_cpu(2 * cell + (onward != upper).astype(jnp.int32))
        return cell, jnp.minimum(rest / look_up(self.mass, cell), 1)

    def _cell_of(self, x: Array) -> Array:
        count = loops.search_sorted(*lax.stop_gradient((self.edges, x)), "right")
        return store_on_cpu(jnp.clip(count - 1, 0, len(self.mass) - 1).astype(jnp.int32))

    def _share(self, cell: Array, x: Array, upper: bool) -> tuple[Array, Array]:
        """How far x is across the cell from one side, and the width of the cell."""
        near, far = _ends(self.edges, cell, upper)
        return (x - near) / (far - near), jnp.abs(far - near)

    def _tail_at(self, cell: Array, s: Array, upper: Array | bool) -> tuple[Array, Array]:
        """The probability on that side of a share s across the cell, and its slope in s."""
        place = jnp.where(upper, cell + 1, cell + len(self.edges))
        start = look_up_differentiable(signed_tails_at_edges(self.mass), place)
        start = jnp.where(upper, -start, start)
        if self.heights is None:
            mass = look_up_differentiable(self.mass, cell)
            return start + s * mass, mass
        left, right = _ends(self.edges, cell, False)
        near, far = (height * (right - left) for height in _ends(self.heights, cell, upper))
        return start + s * (near + s * (far - near) / 2), near + s * (far - near)


def _ends(at_edges: Array, cell: Array, upper: Array | bool) -> tuple[Array, Array]:
    """At the edge of each cell that is nearer to the tail, and at the other."""
    step = jnp.asarray(upper).astype(cell.dtype)
    near, far = cell + step, cell + 1 - step
    return look_up_differentiable(at_edges, near), look_up_differentiable(at_edges, far)
