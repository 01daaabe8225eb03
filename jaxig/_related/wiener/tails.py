"""The chance of no response yet: the mass, inside the interval, of the paths that never left it.

The interval is mirrored, if need be, so that the start is at `edge` from 0. A free path ends at a
normal point, also when its drift is normal, and each image of the start tilts that law.
"""

import functools
import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.derivatives import forward_partials
from jaxig._base.elementary import SQRT_2PI, divide, hypot, is_single, log_given_excess, tiny
from jaxig._base.normal import mills_pair
from jaxig._base.quadrature import gauss_legendre, sum_over
from jaxig._related.first_passage.law import running
from jaxig._related.wiener.law import LATE, harmonics, modes, nearer_end, scaled_drift, scaled_time

_GENTLE = 8  # a tilt over the interval that the quadrature still resolves


class _FreePath(NamedTuple):
    """The normal law of where a path with no boundaries ends, seen from the end that it favours."""

    u: Array
    nu: Array
    edge: Array
    spread: Array  # of nu
    deviation: Array
    end: Array  # 0 or 1
    score: Array  # of that end

    @property
    def overshoot(self) -> Array:
        """How far the mean lies outside the interval, in deviations."""
        return jnp.where(self.end > 0, -self.score, self.score)

    @property
    def exponent(self) -> Array:
        """Masses and heights are held over the exponential of this."""
        return jnp.where(self.overshoot > 1, -self.score / 2 * self.score, 0)

    def at(self, offset: Array) -> tuple[Array, Array]:
        """The score of a point at `offset` from the end, and the log of its height."""
        step = divide(offset, self.deviation)
        lift = jnp.where(self.overshoot > 1, 0, -self.score / 2 * self.score)
        return self.score + step, lift - step * (self.score + step / 2)


def log_survival(
    time: Array, drift: Array, boundary: Array, start: Array, shift: Array, *drift_sd: Array
) -> Array:
    inside, t = running(time - shift)
    spread = (scaled_drift(sd, boundary) for sd in drift_sd)
    value = in_unit_interval(
        scaled_time(t, boundary), scaled_drift(drift, boundary), start, *spread
    )
    return jnp.where(inside, value, jnp.where(time - shift == jnp.inf, -jnp.inf, 0))


def in_unit_interval(u: Array, nu: Array, start: Array, *spread: Array) -> Array:
    mirrored, edge = nearer_end(start)
    return _from_edge(u, jnp.where(mirrored, -nu, nu), edge, *spread)


@functools.partial(forward_partials, locations=(1, 3))
def _from_edge(*arrays: Array) -> Array:
    u, nu, edge, *spread = jnp.broadcast_arrays(*arrays)
    path, late = _free_path(u, nu, edge, *spread), u > LATE
    if spread:
        # Where the normal law is flat over the interval, its tails at the two ends would cancel.
        flat = ~late & (path.deviation > 1)
        left_out = flat, flat & (2 * edge < _GENTLE * u)
        total, excess = _by_images(path, left_out)
        rest = _by_quadrature(path, late, left_out[1])
        total = jnp.where(late, rest, total + jnp.where(flat, rest, 0))
        exponent = path.exponent - jnp.where(late, math.pi**2 / 2 * u, 0)
    else:
        total, excess = _by_images(path, (jnp.zeros_like(late),) * 2)
        series, exponent = _by_sines(u, nu, edge)
        total, exponent = jnp.where(late, series, total), jnp.where(late, exponent, path.exponent)

    near_one = ~late & (exponent == 0) & (total > 0.75)
    total = jnp.where(total > 4 * tiny(u), total, 4 * tiny(u))  # the exponent hides this floor
    total = jnp.where(near_one, 1 + excess, total)
    return exponent + log_given_excess(total, jnp.where(near_one, excess, total - 1))


def _free_path(u: Array, nu: Array, edge: Array, spread: Array | None = None) -> _FreePath:
    root = jnp.sqrt(u)
    noise = jnp.ones_like(u) if spread is None else hypot(jnp.ones_like(u), spread * root)
    end = (edge + nu * u > 0.5).astype(u.dtype)
    score = divide(divide(end - edge, root) - nu * root, noise)
    spread = jnp.zeros_like(u) if spread is None else spread
    return _FreePath(u, nu, edge, spread, root * noise, end, score)


def _by_images(path: _FreePath, left_out: tuple[Array, Array]) -> Array:
    """The survival, and its excess over 1 if the mean is inside. Images at 2 k +- edge are a pair.

    The first image of the pair k = 0, or both, may be `left_out`. An image's mass is its tail
    beyond 0 less its tail beyond 1, and one that holds its mean is the whole less the other tail.
    """
    ends = np.arange(2, dtype=path.u.dtype).reshape(2, *[1] * path.u.ndim)
    path = _FreePath(*(field[None] for field in path))
    u, nu, edge, spread, deviation, end, _ = path
    score, log_height = path.at(ends - end)
    rate, lever = divide(jnp.full_like(u, 2), u), divide(2 * deviation, u)
    apart, close = edge * lever, edge * lever < 1

    def pair(k: Array) -> Array:
        kept = [~out[None] | (k != 0) for out in left_out]
        z = score - k * lever
        # A close pair is reflected as one, so that a divided difference can span it.
        holds = [z + jnp.where(close, 0.5, share) * apart < 0 for share in (0, 1)]
        folded = (jnp.where(h, -y, y) for h, y in zip(holds, (z, z + apart), strict=True))
        *ratios, descent = mills_pair(*folded)
        near, far = (jnp.where(h, -ratio, ratio) for h, ratio in zip(holds, ratios, strict=True))
        first, second, gap = _two_weights(
            log_height - k * (k - ends + edge) * rate,
            log_height - (k - edge) * (k - ends) * rate,
            (2 * k - ends) * edge * rate,
            kept,
        )
        tails = jnp.where(close, first * apart * descent + gap * far, first * near - second * far)
        tails = (tails[:1] - tails[1:]) / SQRT_2PI

        inside = [keep & h[:1] & ~h[1:] for keep, h in zip(kept, holds, strict=True)]
        own, image = (2 * j * (nu + j * spread * spread) - path.exponent for j in (k, k - edge))
        first, second, gap = _two_weights(
            own,
            image,
            -2 * edge * (nu + (2 * k - edge) * spread * spread),
            inside,
        )
        return tails + jnp.concatenate([gap, jnp.where(k == 0, -second, gap)])

    return sum_over(pair, range(-1, 3) if is_single(u) else range(-2, 4), like=u)


def _two_weights(
    log_first: Array, log_second: Array, log_ratio: Array, kept: list[Array]
) -> tuple[Array, Array, Array]:
    """Each is 0 unless it is `kept`. The third result is their difference, with all its digits."""
    first, second = (
        jnp.where(keep & (log > math.log(tiny(log))), jnp.exp(log), 0)
        for keep, log in zip(kept, (log_first, log_second), strict=True)
    )
    alike = kept[0] & kept[1] & (jnp.abs(log_ratio) < 1)
    return first, second, jnp.where(alike, -first * jnp.expm1(log_ratio), first - second)


def _by_sines(u: Array, nu: Array, edge: Array) -> tuple[Array, Array]:
    """A factor and an exponent, for a drift that is fixed."""
    rising, fall = nu > 0, math.pi**2 / 2 * u
    other_end = jnp.exp(jnp.where(rising, -nu, nu))
    terms = (
        divide(2 * math.pi * k * mode * (1 - (-1) ** k * other_end), nu * nu + (k * math.pi) ** 2)
        for k, mode in enumerate(modes(jnp.exp(-fall), edge, rising), 1)
    )
    to_end = jnp.where(rising, 1 - edge, -edge)
    return functools.reduce(jnp.add, terms), nu * (to_end - nu * u / 2) - fall


def _by_quadrature(path: _FreePath, late: Array, with_image: Array) -> Array:
    """For a flat or tilted normal law: the whole sine series if `late`, else the pair k = 0."""
    u, edge, rising = path.u, path.edge, path.end > 0
    reach, count = (22, 16) if is_single(u) else (44, 32)
    length = 1 / jnp.maximum(path.overshoot / path.deviation / reach, 1)
    weights = modes(jnp.exp(-(math.pi**2) / 2 * u), edge, rising)

    def term(node: Array, weight: Array) -> Array:
        depth = length * node
        offset = jnp.where(rising, -depth, depth)
        x, beyond_half = path.end + offset, depth > 0.5
        sines = harmonics(jnp.where(beyond_half, 1 - depth, depth))
        series = sum(
            mode * (sine if k % 2 else jnp.where(beyond_half, -sine, sine))
            for k, (mode, sine) in enumerate(zip(weights, sines, strict=True), 1)
        )
        early = jnp.where(with_image, -jnp.expm1(-2 * divide(edge * x, u)), 1) / SQRT_2PI
        log_height = path.at(offset)[1] + jnp.where(late, divide((x - edge) ** 2, 2 * u), 0)
        return weight * jnp.exp(log_height) * jnp.where(late, 2 * jnp.sqrt(u) * series, early)

    return divide(length, path.deviation) * sum_over(term, *gauss_legendre(count), like=u)
