"""Gradients whose terms overflow.

Reverse mode adds a term for each use of a parameter. If two of opposite signs overflow, their sum
is NaN. Both helpers here keep the terms in range until they have been added.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.types import Result
from jaxig._base.autodiff.strong_products import strengthen
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import differentiated_by


class SharedScale(NamedTuple):
    """A positive, finite scale with several uses, whose terms are added as derivatives in its log.

    That costs nothing.
    """

    size: Array  # a constant
    growth: Array  # 1, whose tangent is that of log(scale)

    @classmethod
    def of(cls, scale: Array) -> "SharedScale":
        return cls(lax.stop_gradient(scale), _growth(scale))

    def times(self, x: Array) -> Array:
        return x * self.size * self.growth

    def measure(self, x: Array) -> Array:
        """x in this unit."""
        return x / self.size / self.growth


@differentiated_by(lambda dx, one, x: one * (dx / x))
def _growth(x: Array) -> Array:
    return jnp.ones_like(x)


def with_scaled_cotangents(kernel: Callable[..., Result]) -> Callable[..., Result]:
    """Loss scaling: scaled-down cotangents go back too, and serve if the gradient overflows.

    That triples the work of the linear part, so it suits a kernel whose partials cost far more.
    """
    return with_strong_zeros(kernel, _run_with_scaled_copies)


def _run_with_scaled_copies(linear: internals.Program, tangents: list[Array]) -> list[Array]:
    def run(*tangents: Array) -> list[Array]:
        return internals.replay(linear, tangents, functools.partial(strengthen, fully=True))

    # One copy after another, since XLA fuses them badly along a new axis.
    changes = zip(*map(run, *map(_with_copies, tangents)), strict=True)
    return [y + _loss_scale(y) * (spare + _loss_scale(y) * last) for y, spare, last in changes]


def _loss_scale(like: Array) -> float:
    return 2.0 ** (jnp.finfo(like.dtype).minexp // 2 + 4)


def _best(cotangents: Array, _: Any) -> Array:
    """The first copy that is finite, unless it has underflowed. NaN is the last resort."""
    *stronger, best = cotangents
    for copy in reversed(stronger):
        known = jnp.isfinite(copy) | jnp.isinf(copy) & ~(jnp.abs(best) > 0)
        best = jnp.where(known, copy, best / _loss_scale(best))
    return best


def _stack_copies(tangent: Array) -> Array:
    """In forward mode the copies are zero."""
    return jnp.stack([tangent, jnp.zeros_like(tangent), jnp.zeros_like(tangent)])


_with_copies: Callable[[Array], Array] = internals.new_primitive(
    "jaxig_with_copies",
    _stack_copies,
    lambda tangent: internals.result_type(internals.trace(_stack_copies, tangent)),
    lambda primals, tangents: (_with_copies(*primals), _with_copies(*tangents)),
    lambda args, axes: (_with_copies(*args), axes[0] + 1),
    transpose=_best,
)
