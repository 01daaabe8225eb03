"""Both tails of the Poisson-inverse Gaussian law, and their inverses."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base import loops
from jaxig._base.arguments import Shape
from jaxig._base.derivatives import forward_partials
from jaxig._base.dispatch import mask_invalid
from jaxig._base.elementary import eps, huge, log, log1p, log_quotient, tiny
from jaxig._base.fusion import compute_once
from jaxig._base.quadrature import integrate_two_scales
from jaxig._general import poisson
from jaxig._general.roots import find_integer
from jaxig._general.worklist import State, update_where
from jaxig._related.poisson_ig.mass import find_saddle, first_terms
from jaxig._wald import tails

_SUMMED_COUNTS = 64


@forward_partials
def probability(k: Array, mu: Array, lam: Array, upper: bool, in_logs: bool) -> Array:
    """From sums of the first masses where that is accurate, and elsewhere by quadrature."""
    counted = (k >= 0) & (k < huge(k))
    regular = counted & (mu > 0) & ((mu < jnp.inf) | (lam < jnp.inf))
    count = lax.stop_gradient(jnp.floor(jnp.where(regular, k, 0)))
    law = jnp.where(mu > 0, mu, 1), jnp.where((mu < jnp.inf) | (lam < jnp.inf), lam, 1)

    # `cdf` is accurate as it stands even when it is near 1, if not too near to keep rising.
    least_complement = 1 / 8 if upper or in_logs else 1e-3
    is_upper, tail, summed = _by_sums(count, *law, least_complement)
    needed = compute_once(regular & ~summed)
    state = is_upper, tail, jnp.zeros_like(tail)
    is_upper, factor, exponent = update_where(needed, _by_quadrature, state, (count, *law))

    tail = jnp.minimum(factor * jnp.exp(exponent), 1)
    # With no mean the count is 0, but the chance of a 1 starts to grow as fast as mu.
    growth = jnp.where(counted & (k < 1) & (mu == 0), mu, 0)
    certain = jnp.where(counted, mu == 0, k > 0) != upper
    if in_logs:
        value = jnp.where(is_upper == upper, log(factor) + exponent, log1p(-tail))
        return jnp.where(regular, value, jnp.where(certain, -growth, -jnp.inf))
    value = jnp.where(is_upper == upper, tail, 1 - tail)
    return jnp.where(regular, value, jnp.where(certain, 1 - growth, growth))


def quantile(p: Array, mu: Array, lam: Array, upper: bool, in_logs: bool) -> Array:
    """The first count whose tail has reached p, or -1 if none that fits has."""
    p, mu, lam = lax.stop_gradient((p, mu, lam))
    # A tail that was computed by another program, and rounded differently, still finds its count.
    slack = 8 * eps(p) * (-jnp.maximum(p, -huge(p)) if in_logs else jnp.minimum(p, 1 - p))

    def reached(k: Array) -> Array:
        tail = probability(k.astype(p.dtype), mu, lam, upper=upper, in_logs=in_logs)
        return tail <= p + slack if upper else tail >= p - slack

    impossible, certain = (-jnp.inf, 0) if in_logs else (0, 1)
    endless = (p == (impossible if upper else certain)) & (mu > 0)
    before = jnp.full_like(p + mu + lam, -1, int)
    largest = jnp.iinfo(before.dtype).max
    k = find_integer(reached, before, jnp.where(endless, 0, jnp.full_like(before, largest)))
    return mask_invalid(k, (k < largest) & ~endless)


def _by_sums(
    k: Array, mu: Array, lam: Array, least_complement: float
) -> tuple[Array, Array, Array]:
    """Whether it is the upper tail that was summed, that tail, and whether it can be trusted."""
    log_zero, theta, slope = first_terms(mu, lam)
    zero, growth = jnp.exp(log_zero), slope * theta

    def add(carry: tuple[Array, ...], j: Array) -> tuple[tuple[Array, ...], None]:
        previous, mass, below, above = carry  # the masses of j - 1 and j
        following = (growth * (j - 0.5) * mass + theta * (theta * previous) / j) / (j + 1)
        below, above = below + jnp.where(j <= k, mass, 0), above + jnp.where(j <= k, 0, mass)
        return (mass, following, below, above), None

    start = zero, zero * theta, zero + jnp.zeros_like(k), jnp.zeros_like(zero + k)
    counts = jnp.arange(1, _SUMMED_COUNTS + 1, dtype=k.dtype)
    (last, beyond, below, above), _ = loops.scan(add, start, counts)

    # The ratio of successive masses ends up at `growth`, from above or from below.
    ratio = jnp.maximum(growth, beyond / jnp.maximum(last, tiny(k)))
    complete = (beyond < above * (1 - ratio) * (eps(k) / 64)) & (above > tiny(k) / eps(k) ** 2)
    is_upper = compute_once(complete & (above < 0.5))
    usable = (k < _SUMMED_COUNTS) & (log_zero > 0.5 * math.log(tiny(k)))
    trusted = usable & (is_upper | (below < 1 - least_complement))
    return is_upper, jnp.where(trusted, jnp.where(is_upper, above, below), 0.5), trusted


def _by_quadrature(_: Array | None, shape: Shape, __: State, inputs: Sequence[Array]) -> State:
    """K <= k just when the rate is below G, the time of event k + 1 in a unit Poisson process.

    So a tail of K is the mean over G of a tail of the rate: a positive integrand, whose log is
    concave in log G. The smaller tail is integrated, outwards from the peak.
    """
    k, mu, lam = inputs
    n = jnp.broadcast_to(k + 1, shape)
    is_upper = compute_once(tails.probability(n, mu, lam, False, in_logs=False) > 0.5)

    peak, curvature, is_poisson = find_saddle(n - 0.5, mu, lam)
    # A narrow law of the rate puts a cliff at the peak, and beside it is the gamma law's slope.
    gamma_scale = 1 / (jnp.abs(n - peak) + jnp.sqrt(n))
    fine = jnp.where(is_poisson, gamma_scale, lax.rsqrt(curvature))
    coarse = jnp.maximum(fine, gamma_scale)
    fine, coarse = lax.stop_gradient((jnp.maximum(fine, coarse * eps(k) ** 0.5), coarse))
    log_peak = log_quotient(peak, n)

    @jax.jit
    @jax.vmap
    def log_integrand(t: Array) -> Array:
        log_tail = tails.probability(peak * jnp.exp(t), mu, lam, is_upper, in_logs=True)
        return poisson.log_pmf(n, log_peak + t) + log_tail

    beside_peak = jnp.maximum(fine / 64, 2 * eps(k))
    top = log_integrand(jnp.stack([-beside_peak, beside_peak])).max(axis=0)
    top = compute_once(lax.stop_gradient(jnp.maximum(top, -huge(k))))

    def integrand(distance: Array) -> Array:
        height = log_integrand(jnp.stack([-distance, distance])) - top[None]
        # Only the rounding of a huge exponent can pass 30.
        height -= lax.stop_gradient(jnp.maximum(height - 30, 0))
        return jnp.exp(height).sum(axis=0)

    factor = n * integrate_two_scales(integrand, fine, coarse)
    return is_upper, jnp.maximum(factor, tiny(k)), top
