"""Integrals of smooth functions, at a fixed cost."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array, lax

from jaxig._base import loops
from jaxig._base.elementary import is_single


def integrate_outwards(integrand: Callable[[Array], Array], scale: Array) -> Array:
    """The integral over (0, inf) of a function that dies at least like exp(-t / scale).

    This is the trapezoid rule after the map t = exp(s - exp(-s)) of Takahasi and Mori (1974).
    """
    step, low, high = (1 / 6, -2.8, 3.4) if is_single(scale) else (1 / 14, -3.6, 4.1)
    s = np.arange(low, high, step)
    nodes = np.exp(s - np.exp(-s))
    weights = step * nodes * (1 + np.exp(-s))
    return scale * _weighted_sum(lambda node: integrand(scale * node), nodes, weights, scale)


def integrate_unit_interval(
    integrand: Callable[[Array], Array], like: Array, unroll: bool = False
) -> Array:
    """The integral over (0, 1) of a function that varies little there, by Gauss-Legendre."""
    nodes, weights = gauss_legendre(8 if is_single(like) else 16)
    if not unroll:
        return _weighted_sum(integrand, nodes, weights, like)
    function, pairs = jax.jit(integrand), np.array([nodes, weights], like.dtype).T
    return functools.reduce(jnp.add, (weight * function(node) for node, weight in pairs))


def integrate_in_logs(integrand: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The integral over (0, inf) of a function with features at many scales.

    This is the trapezoid rule in log t. What lies outside (low, high) must be negligible.
    """
    count = 128 if is_single(low) else 256
    start = lax.stop_gradient(jnp.log(low))
    step = (lax.stop_gradient(jnp.log(high)) - start) / (count - 1)

    def term(index: Array) -> Array:
        t = jnp.exp(start + step * index)
        return t * integrand(t)

    return step * _weighted_sum(term, np.arange(count), np.ones(count), low)


def integrate_two_scales(integrand: Callable[[Array], Array], fine: Array, coarse: Array) -> Array:
    """The integral over (0, inf) of a function with a `fine` feature at zero.

    It must die at least like exp(-t / (2 coarse)). The nodes of the trapezoid rule crowd below
    `fine`, are geometric up to `coarse`, and even from there on.
    """
    count, reach = (128, 36) if is_single(fine) else (416, 72)
    knee = jnp.log(fine / coarse)
    step = (reach + 3.6 - knee) / (count - 1)

    def term(index: Array) -> Array:
        past_knee = step * index - 3.6
        crowding = jnp.exp(-past_knee)
        s = knee + past_knee - crowding
        return integrand(coarse * jax.nn.softplus(s)) * jax.nn.sigmoid(s) * (1 + crowding)

    return coarse * step * _weighted_sum(term, np.arange(count), np.ones(count), fine)


def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the interval (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def sum_over(term: Callable[..., Array], *columns: npt.ArrayLike, like: Array) -> Array:
    """One row of constants at a time, so that neither memory nor compile time grows with them."""
    term = jax.jit(term)  # traced once, though it is called twice
    rows = jnp.asarray(np.stack(columns, axis=1), like.dtype)
    start = jnp.zeros_like(term(*rows[0]))
    return loops.scan(lambda total, row: (total + term(*row), None), start, rows)[0]


def _weighted_sum(
    function: Callable[[Array], Array], nodes: np.ndarray, weights: np.ndarray, like: Array
) -> Array:
    return sum_over(lambda node, weight: weight * function(node), nodes, weights, like=like)
