"""Integrals of smooth functions, in memory that does not grow with the nodes."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array, lax

from jaxig._base.arrays.floats import is_single
from jaxig._base.arrays.placement import cpu_is_default
from jaxig._base.arrays.shapes import is_symbolic, to_rank
from jaxig._base.tracing import loops
from jaxig._base.xla.fusion import in_one_pass

_MOST_TERMS = 2**14  # enough to cross the whole range of float64
_LANES, _MOST_AT_ONCE = 2**17, 32  # about enough to fill a GPU; its terms in an iteration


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


def negligible_fall(like: Array) -> int:
    """Where the log of an integrand has fallen by this much, the rest does not count."""
    return 20 if is_single(like) else 40


def integrate_in_panels(
    integrand: Callable[[Array], Array], length: Array, unroll: int, panels: Array | None = None
) -> Array:
    """The integral over (0, length), by Gauss-Legendre panels, at `unroll` nodes a pass.

    The default `panels` serve a function that is analytic within pi / 2 of the range, and whose log
    falls by up to a few times `negligible_fall`. It may stack several values on leading axes.
    """
    rule = np.reshape(gauss_legendre(8 if is_single(length) else 16), (2, -1, unroll))
    table, passes = jnp.asarray(rule, length.dtype), rule.shape[1]
    panels = lax.stop_gradient(jnp.maximum(jnp.ceil(length / 2), 3) if panels is None else panels)
    width, integrand = length / panels, jax.jit(integrand)

    def part(number: Array) -> Array:
        panel, (nodes, weights) = (number // passes).astype(length.dtype), table[:, number % passes]
        terms = (weights[i] * integrand((panel + nodes[i]) * width) for i in range(unroll))
        return functools.reduce(jnp.add, terms)

    total = sum_up_to(part, passes * panels)
    return to_rank(width, total.ndim) * total


def sum_up_to(term: Callable[[Array], Array], counts: Array) -> Array:
    """The sum of `term(number)` over each element's own count of numbers, from 0."""
    within_cap = counts <= _MOST_TERMS
    counts = jnp.where(within_cap, counts, 0).astype(jnp.int32)
    term = jax.jit(term)  # traced once, though it is called twice
    most, zero = counts.max(initial=0), jnp.int32(0)
    start = jnp.zeros_like(term(zero))

    def counted(number: Array) -> Array:
        return jnp.where(to_rank(number < counts, start.ndim), term(number), 0)

    def step(loop: tuple[Array, Array]) -> tuple[Array, Array]:
        if (count := terms_at_once(start)) > 1:
            numbers = loop[0] + jnp.arange(count, dtype=jnp.int32)
            return loop[0] + count, loop[1] + jax.vmap(counted)(numbers).sum(axis=0)
        return loop[0] + 1, in_one_pass(lambda number, total: total + counted(number), *loop)

    total = loops.while_loop(lambda loop: loop[0] < most, step, (zero, start))[1]
    return jnp.where(to_rank(within_cap, total.ndim), total, jnp.nan)


def gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the interval (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def sum_over(term: Callable[..., Array], *columns: npt.ArrayLike, like: Array) -> Array:
    """One row of constants at a time, so that neither memory nor compile time grows with them."""
    term = jax.jit(term)  # traced once, though it is called twice
    rows = jnp.asarray(np.stack(columns, axis=1), like.dtype)
    start = jnp.zeros_like(term(*rows[0]))
    if terms_at_once(start) > 1:
        return jax.vmap(term)(*rows.T).sum(axis=0)
    return loops.scan(lambda total, row: (total + term(*row), None), start, rows)[0]


def terms_at_once(total: Array) -> int:
    """A small sum on an accelerator takes many, since its time goes to launches and waits."""
    if cpu_is_default() or is_symbolic(total.shape):
        return 1
    return min(_LANES // max(total.size, 1), _MOST_AT_ONCE)


def _weighted_sum(
    function: Callable[[Array], Array], nodes: np.ndarray, weights: np.ndarray, like: Array
) -> Array:
    return sum_over(lambda node, weight: weight * function(node), nodes, weights, like=like)
