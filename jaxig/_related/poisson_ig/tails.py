"""Both tails of the Poisson-inverse Gaussian distribution, and their inverses."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.floats import eps, huge, tiny, unit_near
from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.special.elementary import log, log1p, log_quotient
from jaxig._base.special.quadrature import integrate_two_scales
from jaxig._base.tracing import loops
from jaxig._base.xla.fusion import compute_once
from jaxig._base.xla.worklist import State, update_where
from jaxig._general.distributions import poisson
from jaxig._general.solvers.roots import find_integer
from jaxig._related.poisson_ig.mass import find_saddle, first_terms
from jaxig._wald import tails

_SUMMED_COUNTS = 64


@forward_partials()
def probability(k: Array, mu: Array, lam: Array, upper: bool, in_logs: bool) -> Array:
    """From sums of the first masses where that is accurate, and elsewhere by quadrature."""
    counted = (k >= 0) & (k < huge(k))
    regular = counted & (mu > 0) & ((mu < jnp.inf) | (lam < jnp.inf))
    count = lax.stop_gradient(jnp.floor(jnp.where(regular, k, 0)))
    law = jnp.where(mu > 0, mu, 1), jnp.where((mu < jnp.inf) | (lam < jnp.inf), lam, 1)

    # What a sum leaves of 1 has few digits when it is small, but enough for the cdf itself.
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
    zero, growth, decay = jnp.exp(log_zero), slope * theta, divide(theta, mu) ** 2

    def add(carry: State, j: Array) -> tuple[State, None]:
        previous, mass, below, above, rest = carry  # the masses of j - 1 and j
        # Growth and decay sum to 1, and the rounding of a growth near 1 would compound.
        grown = jnp.where(decay < 0.5, mass - decay * mass, growth * mass)
        following = ((j - 0.5) * grown + theta * (theta * previous) / j) / (j + 1)
        counted = jnp.where(j <= k, mass, 0)
        return (mass, following, below + counted, above + (mass - counted), rest - counted), None

    nothing = jnp.zeros_like(zero + k)
    start: State = zero, zero * theta, zero + nothing, nothing, nothing - jnp.expm1(log_zero)
    counts = jnp.arange(1, _SUMMED_COUNTS + 1, dtype=k.dtype)
    (last, beyond, below, above, rest), _ = loops.scan(add, start, counts, short=True)

    # The ratio of successive masses ends up at `growth`, from above or from below.
    ratio = jnp.maximum(growth, beyond / jnp.maximum(last, tiny(k)))
    complete = (beyond < above * (1 - ratio) * (eps(k) / 64)) & (above > tiny(k) / eps(k))
    is_upper, upper = compute_once(rest < 0.5), jnp.where(complete, above, rest)
    usable = (k < _SUMMED_COUNTS) & (log_zero > 0.5 * math.log(tiny(k)))
    # The rounding of a large log P(0) scales every mass, and so spoils a small rest.
    trusted = usable & (complete | (rest > jnp.where(log_zero > -4, least_complement, 1 / 8)))
    return is_upper, jnp.where(trusted, jnp.where(is_upper, upper, below), 0.5), trusted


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

    # In a unit near the peak, where derivatives stay in range. A point mass moves with the peak.
    unit = unit_near(peak)
    law = jnp.where(is_poisson, 1, mu / unit), jnp.where(is_poisson, jnp.inf, lam / unit)
    centre = jnp.where(is_poisson, 1, peak / unit)

    @jax.jit
    @jax.vmap
    def log_integrand(t: Array) -> Array:
        log_tail = tails.probability(centre * jnp.exp(t), *law, is_upper, in_logs=True)
        return poisson.log_pmf(n, log_peak + t) + log_tail

    beside_peak = jnp.maximum(fine / 64, 2 * eps(k))
    top = log_integrand(jnp.stack([-beside_peak, beside_peak])).max(axis=0)
    top = compute_once(lax.stop_gradient(jnp.maximum(top, -huge(k))))

    def integrand(distance: Array) -> Array:
        height = log_integrand(jnp.stack([-distance, distance])) - top[None]
        # Only the rounding of a huge exponent can pass 30.
        height -= lax.stop_gradient(jnp.maximum(height - 30, 0))
        return jnp.where(height > math.log(tiny(k)), jnp.exp(height), 0).sum(axis=0)

    factor = n * integrate_two_scales(integrand, fine, coarse)
    return is_upper, jnp.maximum(factor, tiny(k)), top
