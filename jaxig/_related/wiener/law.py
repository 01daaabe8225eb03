"""The parameters of the two-boundary model, in the forms that its kernels share."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import huge, tiny
from jaxig._base.autodiff.arithmetic import clip, divide
from jaxig._base.autodiff.overflow import SharedScale
from jaxig._base.calls.domains import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE_FINITE,
    Argument,
    Constraint,
    Domain,
    as_fields,
    jointly,
)
from jaxig._base.special.elementary import exp_remainder_over_square, sin_pi

START = Domain("strictly between 0 and 1", lambda w: (w > 0) & (w < 1), (0.5,))
_VARYING_START = jointly(
    {"start": 0.5, "start_range": 0.0},
    [
        START.constraint("start"),
        NON_NEGATIVE.constraint("start_range"),
        Constraint(
            ("start", "start_range"),
            "such that start +/- start_range / 2 reaches neither 0 nor 1",
            lambda start, width: (width / 2 < start) & (width / 2 < 1 - start),
        ),
    ],
)


class Diffusion(NamedTuple):
    """As users give it. A spread that is None costs nothing."""

    drift: Any
    boundary: Any
    start: Any
    shift: Any
    drift_sd: Any = None
    start_range: Any = None
    shift_range: Any = None

    def arguments(self) -> list[Argument]:
        place = (
            START(start=self.start)
            if self.start_range is None
            else _VARYING_START(start=self.start, start_range=self.start_range)
        )
        spreads = {"drift_sd": self.drift_sd, "shift_range": self.shift_range}
        return as_fields(
            Diffusion,
            FINITE(drift=self.drift),
            POSITIVE_FINITE(boundary=self.boundary),
            place,
            FINITE(shift=self.shift),
            *(NON_NEGATIVE(**{name: v}) for name, v in spreads.items() if v is not None),
        )

    def scaled(self) -> "Scaled":
        return self._in(SharedScale.of(self.boundary))

    def scaled_at(self, t: Array) -> tuple[Array, "Scaled"]:
        """The time u too."""
        unit = SharedScale.of(self.boundary)
        return scaled_time(t, unit), self._in(unit)

    def _in(self, unit: SharedScale) -> "Scaled":
        drift, sd, width = self.drift, self.drift_sd, self.shift_range
        return Scaled(
            scaled_drift(drift, unit),
            self.start,
            None if sd is None else scaled_drift(sd, unit),
            self.start_range,
            None if width is None else clip(_per_square(width, unit), 0, _most(width)),
        )


class Scaled(NamedTuple):
    """The distribution in the unit interval, less its shift."""

    nu: Array
    start: Array
    nu_sd: Array | None = None
    start_range: Array | None = None
    shift_range: Array | None = None

    @property
    def has_spread(self) -> bool:
        return any(v is not None for v in (self.nu_sd, self.start_range, self.shift_range))


def scaled_time(t: Array, boundary: SharedScale) -> Array:
    """For a positive t. At either limit, u still moves in proportion."""
    u = jnp.clip(lax.stop_gradient(_per_square(t, boundary)), 64 * tiny(t), _most(t))
    return u * SharedScale.of(t).growth / (boundary.growth * boundary.growth)


def scaled_drift(drift: Array, boundary: SharedScale) -> Array:
    return clip(boundary.times(drift), -_most(drift), _most(drift))


def nearer_end(start: Array) -> tuple[Array, Array]:
    """Whether the upper boundary is the nearer one, and the distance to whichever is."""
    return start > 0.5, jnp.where(start > 0.5, 1 - start, start)


def modes(decay: Array, edge: Array, from_far_end: Array, count: int) -> list[Array]:
    """The sine series' weights over exp(-pi^2 u / 2), which is `decay`, as seen from one end."""
    sines, twice_cosine = [jnp.zeros_like(edge), sin_pi(edge)], 2 * sin_pi(0.5 - edge)
    while len(sines) <= count:
        sines.append(twice_cosine * sines[-1] - sines[-2])
    return [
        decay ** (k * k - 1) * (sine if k % 2 else jnp.where(from_far_end, -sine, sine))
        for k, sine in enumerate(sines[1:], 1)
    ]


def mean_exp(x: Array) -> Array:
    """expm1(x) / x, for x up to 1."""
    near = x > -1
    small, large = jnp.where(near, x, 0), jnp.where(near, -1, x)
    return jnp.where(
        near, 1 + small * exp_remainder_over_square(small), divide(jnp.exp(large) - 1, large)
    )


def _per_square(t: Array, boundary: SharedScale) -> Array:
    return boundary.measure(boundary.measure(t))


def _most(like: Array) -> float:
    return huge(like) / 64
