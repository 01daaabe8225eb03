"""Choosing between long pieces of code for each platform, without tracing them all.

`lax.platform_dependent` traces every branch, which for a fit or a sampler can take a second.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.precision import is_x64, x64_mode
from jaxig._base.arrays.types import Result
from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import jvp_of_some, nonzero


def by_platform(*args: Any, cpu: Callable[..., Result], **others: Callable[..., Result]) -> Result:
    """`lax.platform_dependent`, where the other branches must close over no traced value."""
    cpu = jax.jit(cpu)  # traced once, though its types are needed first
    blanks, results = jax.tree.flatten(jax.tree.map(jnp.zeros_like, cpu(*args)))
    leaves, arguments = jax.tree.flatten(args)
    x64 = is_x64()

    def deferred(branch: Callable[..., Result]) -> Callable[..., Result]:
        def flat(*leaves: Array) -> list[Array]:
            with x64_mode(x64):
                return jax.tree.leaves(branch(*jax.tree.unflatten(arguments, leaves)))

        later = functools.partial(_later, *blanks, *leaves, run=flat, count=len(blanks))
        return lambda *_: jax.tree.unflatten(results, later())

    branches: dict[str, Any] = {name: deferred(branch) for name, branch in others.items()}
    return lax.platform_dependent(*args, cpu=cpu, **branches)


def _compute(*operands: Array, run: Callable, count: int) -> list[Array]:
    """The first `count` operands only have the types of the results."""
    return run(*operands[count:])


def _differentiate(primals: Sequence[Array], tangents: Sequence[Any], **how: Any) -> Any:
    return jvp_of_some(functools.partial(_compute, **how), primals, nonzero(tangents))


def _batch(operands: Sequence[Array], axes: Sequence[Any], run: Callable, count: int) -> Any:
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    blanks = jax.vmap(lambda *x: x, tuple(axes[:count]), axis_size=size)(*operands[:count])
    mapped = jax.vmap(run, tuple(axes[count:]), axis_size=size)
    return _later(*blanks, *operands[count:], run=mapped, count=count), [0] * count


_later = internals.new_primitive(
    "jaxig_traced_when_lowered",
    _compute,
    lambda *types, count, **_: types[:count],
    _differentiate,
    _batch,
    many_results=True,
)
