"""Both tails at one boundary in closed form, for a fixed drift and start.

Early on they are sums over the images of the start (Gondan, Blurton and Kesselmeier 2014), each of
which is a one-boundary distribution with the drift's speed. Later the survival is a sine series.
The smaller tail is summed, and the larger is what that leaves of the choice's probability.
"""

import functools
import math

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import is_single, tiny
from jaxig._base.autodiff.arithmetic import divide, floored, reciprocal
from jaxig._base.special.elementary import SQRT_2PI, expm1
from jaxig._base.special.mills import mills_pair
from jaxig._related.wiener.law import mean_exp, modes

_LATE = 0.2

Mass = tuple[Array, Array]  # a factor and an exponent


def before_and_after(u: Array, nu: Array, edge: Array, far: bool) -> tuple[Mass, Mass]:
    """Before u and after it, at the `far` boundary or the nearer one. `nu` points at the far."""
    away, distance, rest = (-nu, 1 - edge, edge) if far else (nu, edge, 1 - edge)
    speed = jnp.where(nu < 0, -nu, nu)
    # The choice has the probability `reach` exp(`against`).
    against = jnp.where((nu < 0) == far, -2 * speed * distance, 0)
    whole = mean_exp(-2 * speed)
    reach = rest * divide(mean_exp(-2 * speed * rest), whole)
    beyond = edge * divide(mean_exp(-2 * speed * edge), whole)

    late, root = u > _LATE, jnp.sqrt(u)
    early_root = jnp.where(late, 0.25, root)
    by_images, passed = _images(early_root, speed, edge, far, beyond)
    deviate = divide(distance, root) + away * root
    by_sines = -away * (distance + away / 2 * u) - math.pi**2 / 2 * u
    exponent = jnp.where(late, by_sines, -deviate / 2 * deviate)
    factor = floored(jnp.where(late, _sines(u, speed, edge, far), by_images))

    smaller, larger = (
        (factor, exponent),
        (reach - factor * exp_or_zero(exponent - against), against),
    )
    before, after = (
        tuple(jnp.where(late | passed, *pair) for pair in zip(*order, strict=True))
        for order in [(larger, smaller), (smaller, larger)]
    )
    return before, after  # type: ignore[return-value]


def _images(
    root: Array, speed: Array, edge: Array, far: bool, beyond: Array
) -> tuple[Array, Array]:
    """The smaller tail over the first image's exp(-a^2 / 2), and whether that is the survival.

    Lengths are in deviations. An image that the mean path has `passed` adds its survival, and any
    other its mass less its cdf. Those at a whole distance less and plus `edge` are taken in pairs,
    so that a start beside a boundary cancels nothing.
    """
    unit, p = reciprocal(root), speed * root
    half, first = edge * unit, (1 - edge if far else edge) * unit
    close, fall = half < 0.5, expm1(-2 * speed * edge)

    def mass_at(s: Array, counted: Array) -> Array:
        lead = first - p
        return exp_or_zero(jnp.where(counted, lead / 2 * lead - p * (s - first), -jnp.inf))

    signed, waiting = [], []  # the cdf less the mass if passed, and the mass if not
    centres = [(1 if far else 2) + 2 * k for k in range(1 if is_single(root) else 2)]
    for centre in centres:
        ends = (centre - edge) * unit, (centre + edge) * unit
        passed = [jnp.where(close, centre * unit, s) < p for s in ends]
        height = exp_or_zero((first - ends[0]) / 2 * (first + ends[0])) if centre > 1 else 1
        signed.append(height * _pair(ends, p, half, centre * unit, passed, close))
        inner = jnp.where(passed[0], ends[1], ends[0])
        waiting.append(mass_at(inner, ~passed[1]) * jnp.where(passed[0], -1, -fall))
        if centre == 1:
            survival = passed[0]
    following = (centres[-1] + 2 - edge) * unit
    waiting.append(mass_at(following, following > p) * beyond)
    arrived, left = (functools.reduce(jnp.add, terms) for terms in (signed, waiting))
    if far:
        return jnp.where(survival, left - arrived, arrived), survival

    survival = first - p < 0.5
    near, back, descent = mills_pair(jnp.where(survival, p - first, first - p), first + p)
    own = jnp.where(survival, 2 * first * descent, near + back) / SQRT_2PI
    return own - jnp.where(survival, left - arrived, arrived), survival


def _pair(
    ends: tuple[Array, Array],
    p: Array,
    half: Array,
    centre: Array,
    passed: list[Array],
    close: Array,
) -> Array:
    """The inner image's n(a) (R(a) + R(b)) less the outer one's, over the inner one's height."""
    folded = (jnp.where(done, p - s, s - p) for done, s in zip(passed, ends, strict=True))
    *ahead, ahead_descent = mills_pair(*folded)
    *behind, behind_descent = mills_pair(*(s + p for s in ends))
    inner, outer = (
        jnp.where(done, b - a, b + a) for done, a, b in zip(passed, ahead, behind, strict=True)
    )
    gap = jnp.where(close, 2 * half * (ahead_descent + behind_descent), inner - outer)
    return (gap - expm1(-2 * half * centre) * outer) / SQRT_2PI


def _sines(u: Array, speed: Array, edge: Array, far: bool) -> Array:
    weights = modes(
        jnp.exp(-(math.pi**2) / 2 * u), edge, jnp.asarray(far), 4 if is_single(u) else 6
    )
    square = jnp.where(speed < 1e15, speed, 1e15) ** 2  # beyond that the exponent hides it
    terms = (
        divide(2 * math.pi * k * mode, square + (k * math.pi) ** 2)
        for k, mode in enumerate(weights, 1)
    )
    return functools.reduce(jnp.add, terms)


def exp_or_zero(x: Array) -> Array:
    """For an x that is small or negative wherever the result is used, and may be -inf."""
    counts = (x > math.log(tiny(x))) & (x < 20)
    return jnp.where(counts, jnp.exp(jnp.where(counts, x, 0)), 0)
