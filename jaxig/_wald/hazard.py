"""The hazard: the density over the survival function.

In the upper tail both hold the factor n(a), which cancels before anything is rounded.
"""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.partials import forward_partials
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import REAL
from jaxig._base.special.elementary import log, log1p, log_quotient
from jaxig._wald.density import density
from jaxig._wald.law import interior, law, locate
from jaxig._wald.tails import smaller_tail


def hazard(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The hazard of IG(mu, lam): the rate of failure at age x, among those that last so long.

    It is pdf / sf, and stays accurate where both underflow. It rises from 0 to a peak, and then
    falls towards lam / (2 mu^2), which is its value at x = inf.

    Args:
        x: The ages at which to evaluate.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass, whose hazard is inf from `mu` on.

    Returns:
        Rates, with the broadcast shape of the arguments.

    Examples:
        >>> import jaxig
        >>> print(f"{jaxig.hazard(1000.0, mu=1.0, lam=1e4):.2f}")
        5000.00
    """
    return evaluate(_hazard, REAL(x=x), *law(mu, lam), in_logs=False)


def loghazard(x: ArrayLike, mu: ArrayLike, lam: ArrayLike) -> Array:
    """The log of the hazard of IG(mu, lam). Unlike logpdf - logsf, it does not cancel in the tail.

    Args:
        x: The ages at which to evaluate.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass, whose hazard is inf from `mu` on.

    Returns:
        Log-rates, with the broadcast shape of the arguments. They are -inf where x <= 0.
    """
    return evaluate(_hazard, REAL(x=x), *law(mu, lam), in_logs=True)


@forward_partials(fused=True)
def _hazard(x: Array, mu: Array, lam: Array, in_logs: bool) -> Array:
    certain = (lam == jnp.inf) & (x >= mu) & (mu < jnp.inf)
    limit = jnp.where(certain, jnp.inf, -jnp.inf if in_logs else 0)
    ended = (x == jnp.inf) & (lam < jnp.inf) & (mu < jnp.inf)
    inside, (x, mu, lam) = interior(x, mu, lam)
    point = locate(x, mu, lam)
    tail, own = smaller_tail(point), density(x, mu, lam, in_logs=in_logs)
    early = own - log1p(-tail.value) if in_logs else divide(own, 1 - tail.value)
    late = log_quotient(tail.hazard, x) if in_logs else divide(tail.hazard, x)

    # Beyond this the hazard is a b / (2 x) to rounding, and a b could overflow.
    far = inside & (point.a > 2 * eps(x) ** -0.5) | ended
    below, above = (jnp.where(ended, 1, v) for v in (divide(x - mu, x), 1 + divide(mu, x)))
    if in_logs:
        level = 2 * log_quotient(jnp.sqrt(lam), mu) + log(below * above / 2)
    else:
        drift = divide(jnp.sqrt(lam), mu)
        level = (drift * below) * (drift * above / 2)
    return jnp.where(far, level, jnp.where(inside, jnp.where(tail.is_upper, late, early), limit))
