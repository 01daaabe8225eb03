"""The formulas as a user would type them in `jax.numpy`."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import log_ndtr

LOW, HIGH = 0.5, 3.0


def typed_logpdf(x: Array, mu: Array, lam: Array) -> Array:
    """The fastest plain form found. Inside a loop, XLA takes log(x) and 1 / x only once."""
    excess = x * (1 / mu) - 1
    return 0.5 * jnp.log(lam / (2 * math.pi)) - 1.5 * jnp.log(x) - lam / 2 * excess**2 * (1 / x)


def typed_log_terms(x: Array, mu: Array, lam: Array, side: int) -> tuple[Array, Array]:
    s = jnp.sqrt(lam / x)
    return log_ndtr(side * s * (x / mu - 1)), 2 * lam / mu + log_ndtr(-s * (x / mu + 1))


def typed_logsf(x: Array, mu: Array, lam: Array) -> Array:
    first, second = typed_log_terms(x, mu, lam, -1)
    return first + jnp.log1p(-jnp.exp(second - first))


def typed_truncated(x: Array, mu: Array, lam: Array) -> Array:
    low, high = (jnp.exp(jnp.logaddexp(*typed_log_terms(end, mu, lam, 1))) for end in (LOW, HIGH))
    return typed_logpdf(x, mu, lam) - jnp.log(high - low)


def typed_censored(x: Array, mu: Array, lam: Array, late: Array) -> Array:
    return jnp.where(late, typed_logsf(x, mu, lam), typed_logpdf(x, mu, lam))


def typed_shifted(x: Array, drift: Array, boundary: Array, shift: Array) -> Array:
    t = x - shift
    exponent = (boundary - drift * t) ** 2 / (2 * t)
    return jnp.log(boundary / math.sqrt(2 * math.pi)) - 1.5 * jnp.log(t) - exponent


def typed_nig(key: Array, alpha: float, beta: float, scale: Array, shape: tuple[int, ...]) -> Array:
    first, second = jax.random.split(key)
    variance = scale**2 * jax.random.wald(first, 1 / (scale * math.sqrt(alpha**2 - beta**2)), shape)
    return beta * variance + jnp.sqrt(variance) * jax.random.normal(second, shape)


def redrawn(key: Array, draw: Callable[[Array], Array]) -> Array:
    """Draws between LOW and HIGH. For an interval of little probability, it would not end."""

    def again(state: tuple[Array, Array]) -> tuple[Array, Array]:
        number, x = state
        new = draw(jax.random.fold_in(key, number))
        return number + 1, jnp.where((x < LOW) | (x > HIGH), new, x)

    def any_outside(state: tuple[Array, Array]) -> Array:
        return ((state[1] < LOW) | (state[1] > HIGH)).any()

    return jax.lax.while_loop(any_outside, again, (0, draw(key)))[1]
