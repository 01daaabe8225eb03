"""Control over what XLA computes twice, and in how many passes over memory.

XLA's CPU backend has no kernel with several outputs. It copies a producer that it thinks cheap,
such as a whole hash, into each consumer, and gives every division, root or exponential with several
consumers a pass of its own. Its GPU backend copies producers too, wherever that seems faster.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import Literal

from jaxig._base.custom_rules import primitive, with_derivative_of

_COSTLY = {"div", "exp", "expm1", "log", "log1p", "rsqrt", "sqrt"}
_CALLS = {"jit": "jaxpr", "jaxig_custom_jvp": "jaxpr", "custom_jvp_call": "call_jaxpr"}


@primitive(lambda dx, *_: dx)
def compute_once(x: Array) -> Array:
    """x, stored in memory before anything reads it, on every platform.

    Copies of a producer may round differently. This is for a value whose readers must agree, such
    as a comparison.
    """
    return lax.platform_dependent(x, cpu=_through_idle_loop, default=lax.optimization_barrier)


@primitive(lambda dx, *_: dx)
def store_on_cpu(x: Array) -> Array:
    """`compute_once` for speed alone. An accelerator would rather repeat work than touch memory."""
    return lax.platform_dependent(x, cpu=_through_idle_loop, default=lambda x: x)


@primitive(lambda dx, *_: dx)
def compute_apart(x: Array) -> Array:
    """x, as a new value to XLA. What is computed from it is not shared with other kernels."""
    return lax.platform_dependent(x, cpu=lax.optimization_barrier, default=lambda x: x)


def in_one_pass(function: Callable[..., Array], *arrays: Array) -> Array:
    """`function(*arrays)` as a single kernel, for elementwise code. Derivative rules are lost.

    XLA stores a costly value that has several readers, even if they all end in one result. So each
    is given a single reader, a rounding that changes nothing and is cheap to copy.
    """
    return _with_single_readers(jax.make_jaxpr(function)(*arrays), arrays)[0]


def _with_single_readers(program: Any, arguments: Sequence[Array]) -> list[Array]:
    jaxpr = program.jaxpr
    values = dict(
        zip([*jaxpr.constvars, *jaxpr.invars], [*program.consts, *arguments], strict=True)
    )

    def read(atoms: Sequence[Any]) -> list[Array]:
        return [atom.val if isinstance(atom, Literal) else values[atom] for atom in atoms]

    for step in jaxpr.eqns:
        name, operands = step.primitive.name, read(step.invars)
        if name in _CALLS:
            results = _with_single_readers(step.params[_CALLS[name]], operands)
        else:
            results = jax.tree.leaves(step.primitive.bind(*operands, **step.params))
        if name in _COSTLY and jnp.issubdtype(results[0].dtype, jnp.floating):
            info = jnp.finfo(results[0].dtype)
            results = [lax.reduce_precision(results[0], info.nexp, info.nmant)]
        values.update(zip(step.outvars, results, strict=True))
    return read(jaxpr.outvars)


def for_each_sum(count: int, function: Callable[..., Any], *arrays: Array) -> list[Any]:
    """A copy of `function(*arrays)`, a float array or a pair, for each of the sums that read it.

    A CPU makes the result in one pass and stores it. An accelerator computes it inside each sum,
    and stores only the last of the arrays, which should be one that is usually a scalar.
    """
    function = jax.jit(function)  # traced once

    def stored(*arrays: Array) -> list[Any]:
        result = function(*arrays)
        if not isinstance(result, tuple):
            return [_through_idle_loop(result)] * count
        both = _through_idle_loop(lax.complex(*result))
        return [(both.real, both.imag)] * count

    def repeated(*arrays: Array) -> list[Any]:
        *others, last = arrays  # behind barriers that differ, the copies cannot be merged again
        return [function(*others, lax.optimization_barrier((last, i))[0]) for i in range(count)]

    copies = lax.platform_dependent(*lax.stop_gradient(arrays), cpu=stored, default=repeated)
    return jax.tree.map(with_derivative_of, copies, [function(*arrays)] * count)


def _through_idle_loop(x: Array) -> Array:
    # Up to JAX 0.10 a plain barrier is dropped before fusion. A loop that XLA cannot see to be
    # idle is kept, and costs no copy.
    never = lax.optimization_barrier(False)
    return lax.while_loop(
        lambda s: s[0], lambda s: (False, lax.optimization_barrier(s[1])), (never, x)
    )[1]
