"""Quantiles, by Halley's method on the log of the smaller tail as a function of log x.

That function is concave, so the steps are safe. The unknown is r = sqrt(x / min(mu, lam)), which
stays representable whenever x does.
"""

from __future__ import annotations

import functools
import math

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import eps, huge, is_single
from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.calls.probabilities import invert
from jaxig._base.random import bits
from jaxig._base.special import elementary
from jaxig._base.tracing import loops
from jaxig._base.tracing.custom_rules import custom_jvp, nonzero
from jaxig._base.xla.fusion import in_one_pass
from jaxig._general.solvers.factored_tail import smaller_side
from jaxig._wald.gradient import parameter_slopes
from jaxig._wald.law import interior, law, locate, point_at, standardise
from jaxig._wald.tails import smaller_tail


def ppf(p: ArrayLike, mu: ArrayLike, lam: ArrayLike, *, log: bool = False) -> Array:
    """The quantile function of IG(mu, lam): the x with cdf(x) = p.

    Args:
        p: The probabilities.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Quantiles, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.ppf(0.5, mu=1.0, lam=2.0):.3f}")  # the median
        0.804
    """
    return invert(quantile, "p", p, *law(mu, lam), upper=False, log=log)


def isf(p: ArrayLike, mu: ArrayLike, lam: ArrayLike, *, log: bool = False) -> Array:
    """The inverse survival function of IG(mu, lam): the x with sf(x) = p.

    Args:
        p: The probabilities.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.
        log: Whether `p` holds log-probabilities, which reach further into the tails.

    Returns:
        Quantiles, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.isf(1e-20, mu=1.0, lam=1.0):.1f}")
        80.4
    """
    return invert(quantile, "p", p, *law(mu, lam), upper=True, log=log)


def quantile(p: Array, mu: Array, lam: Array, upper: Array | bool, in_logs: bool) -> Array:
    factor, exponent, upper, at_end = smaller_side(p, upper, in_logs)
    x = tail_quantile(factor, exponent, upper, mu, jnp.where(lam < jnp.inf, lam, 1))
    return jnp.where(at_end, jnp.where(upper, jnp.inf, 0), jnp.where(lam < jnp.inf, x, mu))


@custom_jvp
def tail_quantile(factor: Array, exponent: Array, upper: Array, mu: Array, lam: Array) -> Array:
    """The x whose tail has probability factor * exp(exponent), at most 1/2. lam is finite.

    The target stays in two parts because log(factor) alone would lose its last digits.
    """
    unit, inverse_mu, _ = standardise(mu, lam)
    root_lam = jnp.minimum(jnp.sqrt(lam) / jnp.sqrt(unit), huge(mu) ** 0.9)
    drift = root_lam * inverse_mu

    steps = 3 if is_single(mu) else 4  # each cubes an error that starts under 0.6
    tolerance = eps(mu) ** (1 / 3) / root_lam + 16 * eps(mu)

    def improve(count: Array, r: Array) -> Array:
        point = point_at(root_lam / r, drift * r)
        tail = smaller_tail(point).on_side(upper)
        excess = (tail.exponent - exponent) + elementary.log(tail.factor / factor)
        newton = excess / jnp.where(upper, tail.hazard, -tail.hazard)
        curvature = (excess - newton * (point.a * point.b + 1) / 2) / 2
        # Far out the curvature is rounding noise, and there Newton alone is exact enough.
        step = newton / (1 + jnp.where(jnp.abs(curvature) < 0.5, curvature, 0))
        # Judged here, so that the loop carries one array and each step is one pass over it.
        failed = (count == steps - 1) & (jnp.abs(step) > tolerance)
        return jnp.where(failed, jnp.nan, r + r * jnp.expm1(step / 2))

    start = _first_guess(elementary.log(factor) + exponent, upper, root_lam, drift)
    r = loops.repeat(steps, functools.partial(in_one_pass, improve), start)
    # A start this far out, or in a law this narrow, is exact to rounding or overflows.
    extreme = (
        (start > huge(mu) / 4096) | (exponent < -huge(mu) / 1024) | (root_lam > 0.03 / eps(mu))
    )
    r = jnp.where(extreme, start, r)
    return unit * r * r


@functools.partial(tail_quantile.defjvp, symbolic_zeros=True)
def _tail_quantile_jvp(
    primals: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    (factor, _, upper, mu, lam), (dfactor, dexponent, _, dmu, dlam) = primals, tangents
    x = tail_quantile(*primals)
    inside, safe = interior(x, mu, lam)
    point = locate(*safe)
    # The floor holds at every true quantile. It acts only where x is too coarse to resolve the law.
    hazard = jnp.maximum(smaller_tail(point).on_side(upper).hazard, 0.3 * point.s)
    by_log_p = divide(safe[0], jnp.where(upper, -hazard, hazard))
    slopes = (divide(by_log_p, factor), by_log_p, *parameter_slopes(*safe))
    moving = nonzero((dfactor, dexponent, dmu, dlam))
    terms = [jnp.where(inside, slopes[i], 0) * tangent for i, tangent in moving.items()]
    return x, sum(terms, jnp.zeros_like(x))


def _first_guess(log_q: Array, upper: Array, root_lam: Array, drift: Array) -> Array:
    """An r whose tail is near q."""
    phi, twice_root_phi = root_lam * drift, 2 * jnp.sqrt(root_lam) * jnp.sqrt(drift)

    # Each tail is N(-|a|) (1 -+ R(b) / R(|a|)). Estimate the bracket at a rough a, and solve again.
    z = jnp.maximum(rough_normal_isf(log_q - math.log(1.5)), 0)
    b = jnp.hypot(z, twice_root_phi)
    ratio = (z + jnp.hypot(z, 1.6)) / (b + jnp.hypot(b, 1.6))
    bracket = jnp.where(upper, jnp.maximum(1 - ratio, eps(z)), 1 + ratio)
    z = rough_normal_isf(jnp.minimum(log_q - elementary.log(bracket), -0.1))
    a = jnp.where(upper, z, -z)
    b = jnp.hypot(a, twice_root_phi)
    near_normal = jnp.where(a > 0, (b + a) / (2 * drift), 2 * root_lam / (b - a))

    # At small phi the upper tail is close to 2 phi e^phi n(p) G(p) / p. With m = log(1 + c / q) and
    # c = 2 phi e^phi n(0), p is m at first and sqrt(2 m) in the end.
    log_levy = math.log(2 / math.pi) / 2 + phi - log_q
    log_ratio = log_levy + elementary.log(phi)
    m = jnp.maximum(log_ratio, 0) + elementary.log1p(jnp.exp(-jnp.abs(log_ratio)))
    p = m / jnp.sqrt(1 + m / 2 + 2.5 * (m / (m + 2.5)))
    skewed = jnp.where(log_ratio > -10, p / drift, jnp.exp(log_levy))
    return jnp.where(upper & (phi < 1.5), skewed, near_normal)


def rough_normal_isf(log_p: Array) -> Array:
    """z with N(-z) = p <= 1/2, to 3e-3 (Hastings; Abramowitz and Stegun 26.2.22)."""
    t = jnp.sqrt(-log_p) * 2**0.5
    return t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))


def sample(key: Array, shape: Shape, mu: Array, lam: Array) -> Array:
    """By inversion: the quantile of a uniform, taken from its nearer end."""
    u = bits.uniform(key, shape, mu.dtype)
    return quantile(u.tail, mu, lam, u.is_upper, in_logs=False)
