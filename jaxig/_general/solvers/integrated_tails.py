"""Probabilities, quantiles and implicit gradients, for a distribution whose tails are integrals.

Each distribution has a variable t(x) in which its log-density is concave, or nearly. So is the log
of a tail, on which Newton's method then converges from any point outside the quantile.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps, huge, tiny
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.implicit import implicit_jvp
from jaxig._base.special.elementary import log
from jaxig._base.special.quadrature import negligible_fall
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import nonzero, with_derivative_of
from jaxig._base.xla.fusion import compute_once
from jaxig._general.envelopes.concave_peak import distance_to_fall
from jaxig._general.solvers.factored_tail import Tail, smaller_side

_MAX_STEPS = 40


def distance_outwards(slope: Array, ahead: Array, behind: Array, margin: float = 0) -> Array:
    """Where exp(-slope t - ahead E(t) - behind E(-t)) is negligible. It may rise a little first."""
    fall = negligible_fall(slope) + margin
    by_slope = fall / jnp.maximum(slope, tiny(slope))
    return jnp.minimum(by_slope, distance_to_fall(fall, ahead, behind))


@dataclass(frozen=True, eq=False)
class IntegratedTails:
    tail_at: Callable[..., Tail]  # (x, *law): the smaller tail, roughly, with its hazard in t
    advance: Callable[[Array, Array], Array]  # x, after a step in t
    stretch: Callable[[Array], Array]  # dx / dt
    outside: Callable[..., Array]  # (fall, upper, *law): an x whose tail is under exp(-fall)
    spike: Callable[..., tuple[Array, Array]]  # (*law): relative width; a peak with derivatives
    lowest: float  # 0 or -inf

    def probability(self, x: Array, *law: Array, upper: bool, in_logs: bool) -> Array:
        inside = self._is_inside(x)
        tail, certain = self.tail_at(jnp.where(inside, x, 1), *law), (x < 1) == upper
        if in_logs:
            return jnp.where(inside, tail.log_on_side(upper), jnp.where(certain, 0, -jnp.inf))
        return jnp.where(inside, tail.on_side(upper).value, certain.astype(x.dtype))

    def quantile(self, p: Array, *law: Array, upper: bool, in_logs: bool) -> Array:
        factor, exponent, from_top, at_end = smaller_side(p, upper, in_logs)
        x = self._invert(*lax.stop_gradient((factor, exponent, from_top, *law)))
        x = jnp.where(at_end, jnp.where(from_top, jnp.inf, self.lowest), x)
        return self._follow(x, log(factor) + exponent, from_top, *law)

    def follow(self, x: Array, *law: Array) -> Array:
        """Draws x, with the derivatives that keep their tails constant."""
        return self._follow(x, jnp.zeros((), x.dtype), jnp.asarray(True), *law)

    def _is_inside(self, x: Array) -> Array:
        return (x < jnp.inf) & (x >= tiny(x) if self.lowest == 0 else x > -jnp.inf)

    def _invert(self, factor: Array, exponent: Array, upper: Array, *law: Array) -> Array:
        """The target stays in two parts, because log(factor) alone would lose its last digits."""
        fall = -log(factor) - exponent
        bound = self.outside(fall, upper, *law)
        least = tiny(fall) if self.lowest == 0 else -huge(fall)
        tolerance = eps(fall) ** 0.5 * jnp.sqrt(fall) + 8 * eps(fall) * fall

        def improve(loop: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, x, going = loop
            tail = self.tail_at(x, *law).on_side(upper)
            excess = compute_once((tail.exponent - exponent) + log(tail.factor / factor))
            step = excess / jnp.where(upper, tail.hazard, -tail.hazard)
            new = self.advance(x, step)
            new = jnp.where(upper, jnp.minimum(new, bound), jnp.maximum(new, bound))
            # In a narrow law the floats run out before the excess is small.
            coarse = jnp.abs(step) * self.stretch(x) < 4 * eps(x) * jnp.abs(x)
            more = (jnp.abs(excess) > tolerance) & ~coarse & (new != x) & self._is_inside(new)
            return count + 1, jnp.where(going, new, x), going & more

        _, x, going = loops.while_loop(
            lambda loop: (loop[0] < _MAX_STEPS) & loop[2].any(),
            improve,
            (jnp.int32(0), jnp.clip(bound, least, huge(fall)), bound == bound),
        )
        return jnp.where(going, jnp.nan, x)

    def _follow(self, x: Array, target: Array, upper: Array, *law: Array) -> Array:
        """Where floats cannot resolve the peak, the tails are noise, and x moves with the peak."""
        width, peak = self.spike(*law)
        at_peak = (width < eps(x) / 16) & (jnp.abs(x - peak) < 64 * eps(x) * jnp.abs(peak))
        moved = with_derivative_of(x, jnp.broadcast_to(peak, x.shape))
        return jnp.where(at_peak, moved, self._implicit_jvp(x, target, upper, *law))

    @functools.cached_property
    def _implicit_jvp(self) -> Callable[..., Array]:
        return implicit_jvp(self._tangent, symbolic_zeros=True)

    def _tangent(self, x: Array, params: tuple[Array, ...], tangents: tuple[Any, ...]) -> Array:
        """It keeps the log of the tail on the side `upper` equal to the target."""
        inside, (_, upper, *law), (dtarget, _, *dlaw) = self._is_inside(x), params, tangents
        x, active = jnp.where(inside, x, 1), nonzero(dlaw)

        def log_tail(moved: dict[int, Array]) -> tuple[Array, Tail]:
            tail = self.tail_at(x, *(moved.get(i, param) for i, param in enumerate(law)))
            return log(tail.factor) + tail.exponent, tail

        def slope(tail: Tail) -> Array:
            signed = jnp.where(tail.is_upper, -tail.hazard, tail.hazard)
            return jnp.where(inside, divide(self.stretch(x), signed), 0)

        _, change, tail = jax.jvp(log_tail, [{i: law[i] for i in active}], [active], has_aux=True)
        total = -slope(tail) * change
        return total + slope(tail.on_side(upper)) * dtarget if nonzero([dtarget]) else total
