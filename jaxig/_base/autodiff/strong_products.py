"""Products for derivatives, in which 0 wins over inf and NaN. Enzyme calls that a strong zero.

They are primitives, since JAX cannot transpose a `where` on a tangent. Each factor is a scalar, or
has the rank of the result.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import nonzero
from jaxig._base.tracing.internals import Role

_Kind: TypeAlias = Literal["times", "over", "scale", "finite", "nan"]


def times(left: Array, right: Array) -> Array:
    """0 if either is."""
    return _product(left, right, kind="times")


def scale(left: Array, right: Array) -> Array:
    """0 if the first is, or in reverse mode if the cotangent is. It costs less than `times`."""
    return _product(left, right, kind="scale")


def scale_by_finite(left: Array, right: Array) -> Array:
    """The plain product, which `strengthen` leaves alone."""
    return _product(left, right, kind="finite")


def nan_unless_zero(left: Array, right: Array) -> Array:
    """`scale` by NaN, for which `right` stands. `jax_debug_nans` would see a stored NaN."""
    return _product(left, right, kind="nan")


def strengthen(
    role: Role, step: Callable[..., Any], operands: Sequence[Array], fully: bool = False
) -> Any:
    """For `internals.replay` of a linear program. Done `fully`, it turns `scale` into `times`."""
    # A literal of the source is finite, and needs no guard.
    if role in (Role.PRODUCT, Role.QUOTIENT) and all(isinstance(x, Array) for x in operands):
        return _product(*operands, kind="times" if role is Role.PRODUCT else "over")
    return step(*operands, fully=True) if fully and role is Role.STRONG_PRODUCT else step(*operands)


def _multiply(left: Array, right: Array, kind: _Kind, fully: bool = False) -> Array:
    if kind == "nan":
        return jnp.where(left == 0, 0, jnp.full_like(left * right, jnp.nan))
    if kind == "over":
        return jnp.where((left == 0) | (jnp.abs(right) == jnp.inf), 0, left / right)
    if kind != "times" and not fully:
        return left * (right if kind == "finite" else jnp.where(left == 0, 0, right))
    return jnp.where((left == 0) | (right == 0), 0, left * right)


def _differentiate(primals: Sequence[Array], tangents: Sequence[Any], **how: Any) -> Any:
    (left, right), active = primals, nonzero(tangents)
    result, terms = _product(left, right, **how), []
    if 0 in active:
        terms.append(_product(active[0], right, **how))
    if 1 in active and how["kind"] == "over":
        terms.append(times(_product(active[1], right, **how), -result))
    elif 1 in active:
        terms.append(times(active[1], left))
    return result, functools.reduce(jnp.add, terms)


def _transpose(cotangent: Array, linear: Any, known: Array, **how: Any) -> Array:
    terms = _product(cotangent, known, **how)
    sizes = linear.shape or (1,) * terms.ndim
    spread = tuple(axis for axis, size in enumerate(sizes) if size != terms.shape[axis])
    return (terms.sum(spread) if spread else terms).reshape(linear.shape)


def _batch(args: Sequence[Array], axes: Sequence[Any], **how: Any) -> tuple[Array, int]:
    pairs = zip(args, axes, strict=True)
    moved = [x[None] if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in pairs]
    rank = max(x.ndim for x in moved)
    return _product(*(jnp.expand_dims(x, range(x.ndim, rank)) for x in moved), **how), 0


_product = internals.new_primitive(
    "jaxig_strong_product",
    _multiply,
    lambda *types, **_: internals.result_type(internals.trace(jax.lax.mul, *types)),
    _differentiate,
    _batch,
    transpose=_transpose,
    role=Role.STRONG_PRODUCT,
)
