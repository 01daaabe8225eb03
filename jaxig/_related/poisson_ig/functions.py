"""Counts that are Poisson with a rate drawn from IG(mu, lam)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base import bits
from jaxig._base.arguments import REAL, ArrayLike, DTypeLike, Shape, ShapeLike, check_count_dtype
from jaxig._base.derivatives import forward_partials
from jaxig._base.dispatch import draw, evaluate, mask_invalid
from jaxig._base.elementary import eps, huge
from jaxig._base.fusion import compute_once
from jaxig._base.placement import OutSharding
from jaxig._base.quadrature import integrate_two_scales
from jaxig._general import poisson
from jaxig._general.roots import find_integer
from jaxig._related.poisson_ig.mass import find_saddle, log_mass, log_quotient
from jaxig._wald import moments, transform
from jaxig._wald.law import law
from jaxig._wald.tails import probability


def sample(
    key: Array,
    mu: ArrayLike,
    lam: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact counts, in a signed integer `dtype`. A count that does not fit is -1."""
    return draw(
        _sample,
        key,
        *law(mu, lam),
        shape=shape,
        dtype=None,
        out_sharding=out_sharding,
        integer=check_count_dtype(dtype),
    )


def logpmf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """log P(K = k), which is -inf unless k is a count. `lam = inf` gives the Poisson law."""
    return evaluate(log_mass, REAL(k=k), *law(mu, lam))


def cdf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """P(K <= k)."""
    return evaluate(tail, REAL(k=k), *law(mu, lam), upper=False)


def sf(k: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """P(K > k), accurate where 1 - cdf is not."""
    return evaluate(tail, REAL(k=k), *law(mu, lam), upper=True)


def mean(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The mean count, mu."""
    return moments.mean(mu, lam)


def var(mu: ArrayLike, lam: ArrayLike) -> Array:
    """The variance, mu + mu^3 / lam."""
    return evaluate(_variance, *law(mu, lam))


def _variance(mu: Array, lam: Array) -> Array:
    return mu + moments.variance(mu, lam)


def _sample(key: Array, shape: Shape, mu: Array, lam: Array, integer: np.dtype) -> Array:
    rate = transform.sample(bits.fold_in(key, 0), shape, *lax.stop_gradient((mu, lam)))
    return poisson.counts(bits.fold_in(key, 1), shape, compute_once(rate), integer)


def ppf(q: Array, mu: Array, lam: Array) -> Array:
    q, mu, lam = lax.stop_gradient((q, mu, lam))

    def reached(k: Array) -> Array:
        smaller = tail(k.astype(q.dtype), mu, lam, q > 0.5)
        return jnp.where(q > 0.5, smaller <= 1 - q, smaller >= q)

    before = jnp.full_like(q + mu + lam, -1, int)
    largest = jnp.iinfo(before.dtype).max
    k = find_integer(reached, before, jnp.where(q < 1, jnp.full_like(before, largest), 0))
    return mask_invalid(k, (k < largest) & (q < 1))


@forward_partials
def tail(k: Array, mu: Array, lam: Array, upper: Array | bool) -> Array:
    """K <= k just when the rate is below G, the time of event k + 1 in a unit Poisson process.

    So a tail of K is the mean over G of a tail of the rate: a positive integrand, whose log is
    concave in log G. The smaller tail is integrated, outwards from the peak.
    """
    regular = (k >= 0) & (k < huge(k)) & ((mu < jnp.inf) | (lam < jnp.inf))
    n = lax.stop_gradient(jnp.floor(jnp.where(regular, k, 0)) + 1)
    lam = jnp.where(regular, lam, 1)
    is_upper = compute_once(probability(n, mu, lam, upper=False, in_logs=False) > 0.5)

    peak, curvature, is_poisson = find_saddle(n - 0.5, mu, lam)
    # A narrow law of the rate puts a cliff at the peak, and beside it is the gamma law's slope.
    gamma_scale = 1 / (jnp.abs(n - peak) + jnp.sqrt(n))
    fine = jnp.where(is_poisson, gamma_scale, lax.rsqrt(curvature))
    coarse = jnp.maximum(fine, gamma_scale)
    fine = jnp.maximum(fine, coarse * eps(k) ** 0.5)
    log_peak = log_quotient(peak, n)

    def at(t: Array) -> Array:
        log_tail = probability(peak * jnp.exp(t), mu, lam, is_upper, in_logs=True)
        return n * jnp.exp(poisson.log_pmf(n, log_peak + t) + log_tail)

    def integrand(distance: Array) -> Array:
        return jax.vmap(at)(jnp.stack([-distance, distance])).sum(axis=0)

    smaller = jnp.minimum(integrate_two_scales(integrand, *lax.stop_gradient((fine, coarse))), 1)
    limit = (k >= huge(k)) != upper
    return jnp.where(
        regular, jnp.where(is_upper == upper, smaller, 1 - smaller), limit.astype(k.dtype)
    )
