"""Gamma draws by Cheng's (1977) log-logistic rejection, with implicit gradients."""

from __future__ import annotations

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import digamma

from jaxig._base.arrays.floats import eps, huge, tiny
from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Shape, ShapeLike
from jaxig._base.autodiff.arithmetic import divide
from jaxig._base.autodiff.implicit import implicit_jvp
from jaxig._base.calls.dispatch import draw
from jaxig._base.calls.domains import POSITIVE_FINITE
from jaxig._base.random import bits
from jaxig._base.special.elementary import exp_remainder, log, polynomial
from jaxig._base.special.quadrature import integrate_outwards
from jaxig._general.envelopes.rejection_loop import reject

ACCEPTANCE = math.e / 4  # at a = 1, where it is lowest


def gamma(
    key: Array,
    a: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact gamma draws with scale 1, differentiable in the shape parameter.

    At small `a` many draws lie below the smallest float, and are 0. `loggamma` keeps them.

    Args:
        key: A JAX random key.
        a: The shape parameter, which is also the mean.
        shape: The whole output shape. By default, that of the parameters.
        dtype: A float dtype. By default, that of the parameters.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Draws of the given shape and dtype.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> x = jaxig.variates.gamma(jax.random.key(0), a=2.0, shape=100_000)
        >>> print(f"{x.mean():.1f}")
        2.0
    """
    return draw(
        _gamma,
        key,
        POSITIVE_FINITE(a=a),
        shape=shape,
        dtype=dtype,
        out_sharding=out_sharding,
        follow=_follow,
    )


def loggamma(
    key: Array,
    a: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """The logs of exact gamma draws with scale 1, differentiable in the shape parameter.

    They stay finite at small `a`, where the draws themselves underflow.

    Args:
        key: A JAX random key.
        a: The shape parameter of the gamma distribution.
        shape: The whole output shape. By default, that of the parameters.
        dtype: A float dtype. By default, that of the parameters.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Draws of the given shape and dtype.
    """
    return draw(
        _loggamma,
        key,
        POSITIVE_FINITE(a=a),
        shape=shape,
        dtype=dtype,
        out_sharding=out_sharding,
        follow=_follow_log,
    )


def log_over_mean(key: Array, shape: Shape, a: Array) -> Array:
    """log(X / a), which neither underflows at small a nor loses the spread at large a."""
    # Below 1, X is a draw with shape a + 1 times U^(1/a) (Stuart 1962).
    boosted = a < 1
    raised = jnp.where(boosted, a + 1, jnp.minimum(a, eps(a) ** -3))  # past that, X rounds to a
    d = reject(key, shape, _propose, raised, acceptance=ACCEPTANCE)
    boost = bits.uniform(key, shape, a.dtype).log / a + log(raised / a)
    return jnp.where(boosted, d + boost, d)


def _propose(u: bits.Uniform, a: Array) -> tuple[Array, Array]:
    """log(X / a). Both densities peak at zero, where the envelope touches."""
    d = lax.rsqrt(a - 0.5) * 0.5**0.5 * u.logit
    return d, -a * exp_remainder(d) - u.log_logistic_shape


def _gamma(key: Array, shape: Shape, a: Array) -> Array:
    return a * jnp.exp(log_over_mean(key, shape, a))


def _loggamma(key: Array, shape: Shape, a: Array) -> Array:
    return log(a) + log_over_mean(key, shape, a)


def _tangent(x: Array, params: tuple[Array], dparams: tuple[Array]) -> Array:
    drawn = x >= tiny(x)  # a draw that underflowed stays at zero
    safe = jnp.where(drawn, x, 1)
    return jnp.where(drawn, safe * _log_slope(safe, log(safe), *params), 0) * dparams[0]


def _tangent_of_log(log_x: Array, params: tuple[Array], dparams: tuple[Array]) -> Array:
    drawn = log_x > -jnp.inf
    safe = jnp.where(drawn, log_x, 0)
    x = jnp.exp(jnp.minimum(safe, math.log(huge(safe) / 2)))
    slope = jnp.minimum(_log_slope(x, safe, *params), huge(x))
    return jnp.where(drawn, slope, 0) * dparams[0]


_follow, _follow_log = implicit_jvp(_tangent), implicit_jvp(_tangent_of_log)


def _log_slope(x: Array, log_x: Array, a: Array) -> Array:
    """d log x / da, for a quantile x. Where x is too small to matter, only its log is used."""
    # Near zero, a small shape gives too slow an integrand. The recurrence in a avoids it.
    step_up = (a < 1) & (x < 1)
    floored = jnp.where(step_up & (x < eps(x) ** 2), eps(x) ** 2, x)
    slope = _mean_score(floored, jnp.where(step_up, a + 1, a))
    return jnp.where(step_up, divide(floored * slope + digamma(a + 1) - log_x, a), slope)


def _mean_score(x: Array, a: Array) -> Array:
    """d log x / da: the integral of the score, log X - digamma(a), over the tail beyond x.

    On the side where the score keeps its sign, nothing cancels. JAX's own version of this has no
    second derivative.
    """
    score = log(divide(x, a)) - _digamma_less_log(a)
    side = jnp.where(score > 0, jnp.ones_like(x), -1)

    def integrand(t: Array) -> Array:
        return (side * score + t) * jnp.exp(side * (a - x) * t - x * exp_remainder(side * t))

    return integrate_outwards(integrand, lax.stop_gradient(1 / (jnp.abs(x - a) + jnp.sqrt(x))))


def _digamma_less_log(a: Array) -> Array:
    inverse = 1 / jnp.maximum(a, 8)
    bernoulli = (1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132)
    series = -inverse * (0.5 + inverse * polynomial(bernoulli, inverse**2))
    return jnp.where(a > 16, series, digamma(a) - log(a))
