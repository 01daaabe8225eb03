"""How far the log-likelihood falls from its maximum to the edge of the confidence region."""

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.special.elementary import log
from jaxig._base.special.quadrature import gauss_legendre
from jaxig._base.tracing import loops
from jaxig._general.fitting.observations import Observations

_REACH = 6.5  # over which exp(-s^2) falls below a rounding of float64
_NEWTON_STEPS = 6


def drop_at(level: Array, seen: Observations, weights: Array) -> Array:
    """By Student's t for complete data, which is exact for mu, and otherwise by chi-squared."""
    complete = seen.is_exact
    complete &= True if seen.low is None else seen.low <= 0
    complete &= True if seen.high is None else seen.high == jnp.inf
    by_student = _by_student(level, jnp.maximum(weights.sum(), 2))
    return jnp.where((complete | (weights == 0)).all(), by_student, lax.erf_inv(level) ** 2)


def _by_student(level: Array, n: Array) -> Array:
    """n / 2 log(1 + t^2 / (n - 1)), for the quantile t of n - 1 degrees of freedom.

    That is s^2 n / (n - 1), for an s whose density is exp(-s^2) times a smooth factor near 1.
    """
    nodes, weights = (column.astype(n.dtype) for column in gauss_legendre(40))

    def factor(s: Array) -> Array:
        z = 2 * s * s / (n - 1)
        return jnp.sqrt(z / -jnp.expm1(-z))

    def tail_over_normal(s: Array) -> Array:
        d = _REACH * nodes
        return _REACH * (weights * jnp.exp(-d * (2 * s + d)) * factor(s + d)).sum()

    target = log((1 - level) * tail_over_normal(jnp.zeros_like(n)))

    def improve(s: Array, _: Array) -> tuple[Array, None]:
        tail = tail_over_normal(s)
        return s + (log(tail) - s * s - target) * tail / factor(s), None

    s = loops.scan(improve, lax.erf_inv(level) + 0 * n, jnp.zeros(_NEWTON_STEPS, n.dtype))[0]
    return s * s * (n / (n - 1))
