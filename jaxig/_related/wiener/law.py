"""The parameters of the two-boundary model, and what its density and survival share."""

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays import ArrayLike
from jaxig._base.domains import FINITE, NON_NEGATIVE, POSITIVE_FINITE, Argument, Domain
from jaxig._base.elementary import divide, huge, is_single, sin_pi, tiny

LATE = 1 / 3  # the time from which the sine series is used

_START = Domain("strictly between 0 and 1", lambda w: (w > 0) & (w < 1), (0.5,))


def law(
    drift: ArrayLike,
    boundary: ArrayLike,
    start: ArrayLike,
    shift: ArrayLike,
    drift_sd: ArrayLike | None = None,
) -> tuple[Argument, ...]:
    spread = () if drift_sd is None else (NON_NEGATIVE(drift_sd=drift_sd),)
    place = POSITIVE_FINITE(boundary=boundary), _START(start=start)
    return FINITE(drift=drift), *place, FINITE(shift=shift), *spread


def scaled_time(t: Array, boundary: Array) -> Array:
    return _within(divide(divide(t, boundary), boundary), 64 * tiny(t), huge(t) / 64)


def scaled_drift(drift: Array, boundary: Array) -> Array:
    return _within(drift * boundary, -huge(drift) / 64, huge(drift) / 64)


def nearer_end(start: Array) -> tuple[Array, Array]:
    """Whether the upper boundary is the nearer one, and the distance to whichever is."""
    return start > 0.5, jnp.where(start > 0.5, 1 - start, start)


def harmonics(x: Array) -> list[Array]:
    """sin(k pi x) for 0 <= x <= 1/2, and for as many k from 1 as a late time needs."""
    sines, twice_cosine = [jnp.zeros_like(x), sin_pi(x)], 2 * sin_pi(0.5 - x)
    while len(sines) <= (3 if is_single(x) else 4):
        sines.append(twice_cosine * sines[-1] - sines[-2])
    return sines[1:]


def modes(decay: Array, edge: Array, from_far_end: Array) -> list[Array]:
    """The sine series' weights over exp(-pi^2 u / 2), which is `decay`, as seen from one end."""
    return [
        decay ** (k * k - 1) * (sine if k % 2 else jnp.where(from_far_end, -sine, sine))
        for k, sine in enumerate(harmonics(edge), 1)
    ]


def _within(x: Array, low: float, high: float) -> Array:
    return jnp.where(x < low, low, jnp.where(x > high, high, x))
