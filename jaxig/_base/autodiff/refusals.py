"""Derivatives that would be wrong, and so raise an error or are NaN."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.masks import all_of, mask_invalid, select
from jaxig._base.arrays.placement import where_alike
from jaxig._base.arrays.types import DTypeLike
from jaxig._base.autodiff.strong_products import nan_unless_zero, times
from jaxig._base.tracing.custom_rules import (
    custom_jvp,
    differentiated_by,
    nonzero,
    with_derivative_of,
)

_BIASED = (
    "differentiating through this sampler would be biased; use "
    "jaxig.methods.implicit_gradient, or jax.lax.stop_gradient on its parameters"
)
_NO_SECOND = (
    "this result has no second derivative, which a kink in the density would make wrong; "
    "take finite differences of its gradient"
)


def forbid_gradient(result: Array, *sources: Array, reason: str = _BIASED) -> Array:
    """The result, which raises an error if it or one of its sources is differentiated."""
    return _refusing(reason)(result, *sources)


@functools.cache
def _refusing(reason: str) -> Callable[..., Array]:
    def refuse(*_: Any) -> NoReturn:
        raise TypeError(reason)

    identity = custom_jvp(lambda result, *sources: result)
    identity.defjvp(refuse)
    return identity


@differentiated_by(lambda dx, _, x: dx * forbid_gradient(jnp.ones_like(x), x, reason=_NO_SECOND))
def first_order_only(x: Array) -> Array:
    """x, whose derivative is right and whose second derivative would not be."""
    return x


def nan_unless(keep: Array | list[Array], result: Array, *sources: Array) -> Array:
    """`mask_invalid`, where a NaN that a loss uses has a NaN derivative in each of the sources.

    `keep` and the sources span the leading axes of the result. A list of masks keeps what they all
    do, and lets XLA take the part of constant data out of a loop.
    """
    masks = keep if isinstance(keep, list) else [keep]
    if not jnp.issubdtype(result.dtype, jnp.inexact):
        return _masked(masks, result)
    return _nan_unless(masks, result, *sources)


def no_derivative_unless(smooth: Array, result: Array, source: Array) -> Array:
    """The result, whose derivative in the source is NaN where it is not `smooth`."""
    return with_derivative_of(result, nan_unless(smooth, result, source))


def marker_tangent(
    where: Array, tangents: Sequence[Array], dtype: DTypeLike, blamed: Sequence[Array] | None = None
) -> Array:
    """The tangent of a *marker*, which is a zero that makes the gradient NaN in some parameters.

    `tangents` are those of the parameters. `blamed` may pick out some of their elements, and
    `where` picks out the results. `no_derivative_in` attaches the marker to those results.
    """
    blamed = blamed or [jnp.ones_like(tangent, bool) for tangent in tangents]
    total = jnp.zeros((), dtype)
    for number, (tangent, mask) in enumerate(zip(tangents, blamed, strict=True)):
        # Unequal weights, so that opposite changes of two elements do not cancel.
        places = jnp.arange(tangent.size).reshape(tangent.shape).astype(dtype) + 7 * number
        weights = where_alike(mask, 1 + places * 0.618034 % 1, jnp.zeros_like(places))
        total += times(tangent.astype(dtype), weights).sum()
    return jnp.where(where, total, 0)


def no_derivative_in(marker: Array, result: Array) -> Array:
    """The result, whose derivative is NaN in the parameters that the marker names."""
    marker = marker.astype(result.dtype) + jnp.zeros_like(result)
    return no_derivative_unless(jnp.zeros_like(result, bool), result, marker)


def _masked(masks: list[Array], result: Array, *_: Array) -> Array:
    return mask_invalid(result, all_of(masks))


def _nan_tangent(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    masks, _, *sources = primals
    masked, active = _nan_unless(*primals), nonzero(tangents[1:])
    nothing = jnp.zeros_like(masked)
    change = active.pop(0, nothing) + nothing
    # So that higher derivatives are NaN too.
    factor = with_derivative_of(nothing, _nan_unless(masks, nothing, *sources))
    for tangent, keep in itertools.product(active.values(), masks):
        tangent = jnp.expand_dims(tangent, range(tangent.ndim, masked.ndim)).astype(masked.dtype)
        change += nan_unless_zero(select(keep, jnp.zeros_like(tangent), tangent) + nothing, factor)
    return masked, change


_nan_unless = custom_jvp(_masked)
_nan_unless.defjvp(_nan_tangent, symbolic_zeros=True)
