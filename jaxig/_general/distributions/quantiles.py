"""Quantile functions of the simple distributions in `jaxig.quantiles`."""

from __future__ import annotations

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.placement import place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.shapes import require_fixed, to_rank
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.arithmetic import divide, reciprocal
from jaxig._base.calls.arguments import check, working_dtype
from jaxig._base.calls.conversion import as_array, scaled_on_host
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import (
    FINITE,
    FLAG,
    NON_NEGATIVE,
    POSITIVE_FINITE,
    PROBABILITY,
    Argument,
    Domain,
)
from jaxig._base.calls.probabilities import from_nearer_end
from jaxig._base.special.elementary import log1p
from jaxig._base.special.quadrature import integrate_in_logs
from jaxig._base.xla.fusion import store_on_cpu
from jaxig._general.solvers.guide_table import choose_by_weight
from jaxig._general.solvers.roots import find_integer

_FINITE_BOUNDS = Domain(
    "finite, with low < high",
    lambda low, high: (-np.inf < low) & (low < high) & (high < np.inf),
    (0.0, 1.0),
)
_CHANCE = Domain("above 0 and at most 1", lambda p: (p > 0) & (p <= 1), (0.5,))
_FRACTION = Domain("strictly between 0 and 1", lambda p: (p > 0) & (p < 1), (0.5,))

_SUMMED_TERMS = 32


def uniform(u: ArrayLike, low: ArrayLike, high: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of the uniform distribution, F(x) = (x - low) / (high - low).

    Args:
        u: The probabilities.
        low: The lower end.
        high: The upper end.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return _quantile(_uniform, u, upper, _FINITE_BOUNDS(low=low, high=high))


def exponential(u: ArrayLike, rate: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of the exponential distribution, F(x) = 1 - exp(-rate x).

    Args:
        u: The probabilities.
        rate: The reciprocal of the mean.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return _quantile(_exponential, u, upper, POSITIVE_FINITE(rate=rate))


def power(u: ArrayLike, k: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of the power distribution, F(x) = x^k on (0, 1).

    Args:
        u: The probabilities.
        k: The positive exponent.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return _quantile(_power, u, upper, POSITIVE_FINITE(k=k))


def weibull(u: ArrayLike, alpha: ArrayLike, beta: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of Weibull's distribution, F(x) = 1 - exp(-(x / beta)^alpha).

    Args:
        u: The probabilities.
        alpha: The shape parameter.
        beta: The scale.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return _quantile(_weibull, u, upper, POSITIVE_FINITE(alpha=alpha), POSITIVE_FINITE(beta=beta))


def logistic(u: ArrayLike, alpha: ArrayLike, beta: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of the logistic distribution, F(x) = 1 / (1 + exp(alpha - beta x)).

    Args:
        u: The probabilities.
        alpha: The median times `beta`.
        beta: The reciprocal of the scale.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return _quantile(_logistic, u, upper, FINITE(alpha=alpha), POSITIVE_FINITE(beta=beta))


def pareto(u: ArrayLike, lam: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of Pareto's distribution, F(x) = 1 - x^-lam above 1.

    Args:
        u: The probabilities.
        lam: The index of the tail.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return _quantile(_pareto, u, upper, POSITIVE_FINITE(lam=lam))


def log_logistic(u: ArrayLike, mu: ArrayLike, lam: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of the log-logistic distribution, F(x) = x^lam / (mu + x^lam).

    Args:
        u: The probabilities.
        mu: The median to the power `lam`.
        lam: The shape parameter.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Quantiles, with the broadcast shape of the arguments.
    """
    return _quantile(_log_logistic, u, upper, POSITIVE_FINITE(mu=mu), POSITIVE_FINITE(lam=lam))


def geometric(u: ArrayLike, p: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of the geometric distribution, P(K = k) = p (1 - p)^k from k = 0.

    Args:
        u: The probabilities.
        p: The chance of success.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Counts, with the broadcast shape of the arguments. One that is infinite or does not fit is
        -1.
    """
    return _quantile(_geometric, u, upper, _CHANCE(p=p))


def logarithmic(u: ArrayLike, theta: ArrayLike, *, upper: bool = False) -> Array:
    """Logarithmic quantiles, where P(K = k) = theta^k / (-k log(1 - theta)) from k = 1.

    Args:
        u: The probabilities.
        theta: The parameter, strictly between 0 and 1.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Counts, with the broadcast shape of the arguments. One that is infinite or does not fit is
        -1.
    """
    return _quantile(_logarithmic, u, upper, _FRACTION(theta=theta))


def discrete(u: ArrayLike, probabilities: ArrayLike, *, upper: bool = False) -> Array:
    """Quantiles of a finite distribution: the first index at which its probabilities sum to u.

    Args:
        u: The probabilities.
        probabilities: A vector of weights, which need not sum to 1.
        upper: Whether `u` is the probability above the quantile, which reaches tails that 1 - u
            cannot.

    Returns:
        Indices with the shape of u. None of them has a weight of zero.

    Examples:
        >>> import jaxig
        >>> print(jaxig.quantiles.discrete([0.1, 0.5], probabilities=[1, 0, 3]))
        [0 2]
    """
    u, flipped, dtype = from_nearer_end("u", u)
    (p,), dtype, _ = check([PROBABILITY(u=u)], None, dtype)
    probabilities, _ = scaled_on_host(as_array("probabilities", probabilities), in_logs=False)
    (weights,), _, shape = check([NON_NEGATIVE(probabilities=probabilities)], None, dtype)
    require_fixed(shape, "probabilities")
    if len(shape) != 1 or not shape[0]:
        raise ValueError(f"probabilities must be a vector that is not empty, got shape {shape}")
    if not isinstance(weights, Array) and not weights.any():
        raise ValueError("probabilities must not all be zero")
    arrays = (jnp.asarray(array, working_dtype(dtype)) for array in (p, weights))
    with wide_enough_for(dtype):
        search = functools.partial(_placed_discrete, *arrays)
        if flipped is None:
            return search(upper=bool(upper))
        return jnp.where(flipped, search(upper=not upper), search(upper=bool(upper)))


def _quantile(
    formula: Callable[..., Array], u: ArrayLike, upper: bool, *parameters: Argument
) -> Array:
    u, flipped, dtype = from_nearer_end("u", u, *parameters)
    if flipped is None:
        return evaluate(
            _with_both_tails, PROBABILITY(u=u), *parameters, formula=formula, upper=bool(upper)
        )
    side = FLAG(upper=flipped != bool(upper))
    return evaluate(
        _from_either_end, PROBABILITY(u=u), side, *parameters, dtype=dtype, formula=formula
    )


def _with_both_tails(u: Array, *params: Array, formula: Callable[..., Array], upper: bool) -> Array:
    return formula(1 - u, u, *params) if upper else formula(u, 1 - u, *params)


def _from_either_end(
    u: Array, upper: Array, *params: Array, formula: Callable[..., Array]
) -> Array:
    return formula(jnp.where(upper > 0, 1 - u, u), jnp.where(upper > 0, u, 1 - u), *params)


def _log(p: Array, complement: Array) -> Array:
    small = p < 0.5
    return jnp.where(
        small, jnp.log(jnp.where(small, p, 1)), log1p(-jnp.where(small, 0, complement))
    )


def _uniform(below: Array, above: Array, low: Array, high: Array) -> Array:
    return jnp.clip(above * low + below * high, low, high)


def _exponential(below: Array, above: Array, rate: Array) -> Array:
    return -divide(_log(above, below), rate)


def _power(below: Array, above: Array, k: Array) -> Array:
    return jnp.exp(divide(_log(below, above), k))


def _weibull(below: Array, above: Array, alpha: Array, beta: Array) -> Array:
    return beta * jnp.abs(_log(above, below)) ** reciprocal(alpha)


def _logistic(below: Array, above: Array, alpha: Array, beta: Array) -> Array:
    return divide(alpha + (_log(below, above) - _log(above, below)), beta)


def _pareto(below: Array, above: Array, lam: Array) -> Array:
    return jnp.exp(_exponential(below, above, lam))


def _log_logistic(below: Array, above: Array, mu: Array, lam: Array) -> Array:
    return jnp.exp(_logistic(below, above, jnp.log(mu), lam))


def _geometric(below: Array, above: Array, p: Array) -> Array:
    k = jnp.where(p == 1, 0, jnp.maximum(jnp.ceil(_log(above, below) / log1p(-p)) - 1, 0))
    count = k.astype(int)
    return mask_invalid(count, k < 2.0 ** (8 * count.itemsize - 1))


def _logarithmic(below: Array, above: Array, theta: Array) -> Array:
    above, theta = lax.stop_gradient((above, theta))
    rate, total = -jnp.log(theta), -log1p(-theta)

    def survival(k: Array) -> Array:
        # The sum of theta^j / j over j > k, with 1 / j written as an integral of exp(-j t).
        first = k.astype(theta.dtype) + 1
        low = eps(theta) * jnp.minimum(rate, 1 / first)
        integral = integrate_in_logs(
            lambda t: jnp.exp(-first * t) / -jnp.expm1(-rate - t), low, 40 / first
        )
        return jnp.exp(-first * rate) * integral / total

    # Nearly every quantile is among the first terms, and these need no search.
    tail = survival(jnp.array(_SUMMED_TERMS))
    beyond = tail > above
    k = jnp.full(beyond.shape, _SUMMED_TERMS, int)
    for term in range(_SUMMED_TERMS, 1, -1):
        tail += theta**term / (term * total)
        k = jnp.where(tail <= above, term - 1, k)

    largest = jnp.iinfo(k.dtype).max
    low, high = jnp.where(beyond, k, k - 1), jnp.where(beyond & (above > 0), largest, k)
    k = find_integer(lambda k: survival(k) <= above, low, high)
    return mask_invalid(k, (k < largest) & (above > 0))


@functools.partial(jax.jit, static_argnames="upper")
def _placed_discrete(u: Array, weights: Array, upper: bool) -> Array:
    def search(_: None, values: list[Array]) -> Array:
        return _discrete(values[0], values[1].ravel(), upper)

    return place(search, None, [u, to_rank(weights, u.ndim + 1)], None, u.ndim)


def _discrete(u: Array, weights: Array, upper: bool) -> Array:
    u, weights = store_on_cpu(lax.stop_gradient(u)), lax.stop_gradient(weights)
    below, above = (1 - u, u) if upper else (u, 1 - u)
    index = choose_by_weight(weights, jnp.where(below <= 0.5, below, above), ~(below <= 0.5))
    valid = PROBABILITY.contains(u) & NON_NEGATIVE.contains(weights).all() & (weights > 0).any()
    return mask_invalid(index.astype(int), valid)
