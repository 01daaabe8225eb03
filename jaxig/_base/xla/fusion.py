"""Control over what XLA computes twice, and in how many passes over memory.

XLA's CPU backend has no kernel with several outputs. It copies a producer that it thinks cheap,
such as a whole hash, into each consumer, and gives every division, root or exponential with several
consumers a pass of its own. Its GPU backend copies producers too, wherever that seems faster.

Only `compute_once` changes results. Use another helper only where a profile shows a gain. Gradients
in float32 on a CPU, with JAX 0.10.2, are faster by these factors: `wiener.logpdf` 1.3 by
`store_on_cpu` and 1.4 by `in_one_pass`, `truncated.logpdf` 1.8 by `compute_apart`, and `logsf` 1.3
by `for_each_sum`.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.tracing import internals
from jaxig._base.tracing.custom_rules import differentiated_by, with_derivative_of
from jaxig._base.tracing.internals import Role

_FEW_ROWS = 20


@differentiated_by(lambda dx, *_: dx)
def compute_once(x: Array) -> Array:
    """x, stored in memory before anything reads it, on every platform.

    Copies of a producer may round differently. This is for a value whose readers must agree, such
    as a comparison.
    """
    return lax.platform_dependent(x, cpu=_through_idle_loop, default=lax.optimization_barrier)


@differentiated_by(lambda dx, *_: store_on_cpu(dx))
def store_on_cpu(x: Array) -> Array:
    """`compute_once` for speed alone. An accelerator would rather repeat work than touch memory.

    It is for work that XLA repeats for each reader, or fuses into a step that does not vectorise.
    Its derivatives are stored too, so it serves forward mode alone, as inside `forward_partials`.
    """
    return lax.platform_dependent(x, cpu=_through_idle_loop, default=lambda x: x)


@differentiated_by(lambda dx, *_: dx)
def compute_apart(x: Array) -> Array:
    """x, as a new value to XLA. What is computed from it is not shared with other kernels."""
    return lax.platform_dependent(x, cpu=lax.optimization_barrier, default=lambda x: x)


def store_pair_on_cpu(first: Array, second: Array) -> tuple[Array, Array]:
    """Two float arrays from one kernel, which stores them as the parts of a complex array."""
    return lax.platform_dependent(first, second, cpu=_store_pair, default=lambda *pair: pair)


def as_own_kernel(function: Callable[..., Array], *arrays: Array) -> Array:
    """`function(*arrays)`, which XLA fuses neither with its inputs nor with its readers."""
    function = jax.jit(function)  # traced once
    always = lax.optimization_barrier(True)
    return lax.cond(always, function, lambda *arrays: jnp.zeros_like(function(*arrays)), *arrays)


def in_one_pass(function: Callable[..., Array], *arrays: Array) -> Array:
    """`function(*arrays)` as a single kernel, for elementwise code.

    XLA stores a costly value that has several readers, even if they all end in one result. So each
    is given a single reader, a rounding that changes nothing and is cheap to copy. jaxig's own
    derivative rules are kept, and one of JAX's, which would be lost, is refused.
    """

    def keeping_rules(role: Role, step: Callable[..., Any], operands: Sequence[Array]) -> Any:
        if role is Role.JAX_RULE:
            raise TypeError(
                "in_one_pass would lose a derivative rule; attach it with jaxig's own custom_jvp"
            )
        return _with_single_reader(role, step, operands)

    return internals.replay(internals.trace(function, *arrays), arrays, keeping_rules)[0]


def _with_single_reader(role: Role, step: Callable[..., Any], operands: Sequence[Array]) -> Any:
    if role is Role.OWN_RULE:  # which is opened only when no derivative can follow
        return step(*operands, run=_run_with_single_readers)
    result = step(*operands)
    return _disguised(result) if role in (Role.COSTLY, Role.QUOTIENT) else result


def _run_with_single_readers(program: internals.Program, *arrays: Array) -> Array:
    return internals.replay(program, arrays, _with_single_reader)[0]


def for_each_sum(count: int, function: Callable[..., Any], *arrays: Array) -> list[Any]:
    """A copy of `function(*arrays)`, a float array or a pair, for each of the sums that read it.

    A CPU makes the result in one pass and stores it. An accelerator stores nothing: XLA fuses each
    copy into its sum and the sums into one kernel, in which LLVM finds that the copies are equal.
    """
    function = jax.jit(function)  # traced once

    def stored(*arrays: Array) -> list[Any]:
        result = function(*arrays)
        is_pair = isinstance(result, tuple)
        return [_store_pair(*result) if is_pair else _through_idle_loop(result)] * count

    def repeated(*arrays: Array) -> list[Any]:
        def copy(number: int) -> Any:  # the work on scalars stays shared
            return function(*(x if x.size == 1 else _disguised(x, number) for x in arrays))

        return list(map(copy, range(count)))

    copies = lax.platform_dependent(*lax.stop_gradient(arrays), cpu=stored, default=repeated)
    return jax.tree.map(with_derivative_of, copies, [function(*arrays)] * count)


def _disguised(x: Array, number: int = 0) -> Array:
    """x, rounded to at least as many digits as it has. XLA takes each `number` for a new value."""
    if not jnp.issubdtype(x.dtype, jnp.floating):
        return x
    info = jnp.finfo(x.dtype)
    return lax.reduce_precision(x, info.nexp, info.nmant + number)


def add_rows(rows: Array) -> Array:
    """On a CPU, XLA's reduction along a short axis is several times as slow."""
    return functools.reduce(jnp.add, list(rows)) if len(rows) <= _FEW_ROWS else rows.sum(axis=0)


def least_of_rows(rows: Array) -> Array:
    """The same for the minimum."""
    return functools.reduce(jnp.minimum, list(rows)) if len(rows) <= _FEW_ROWS else rows.min(axis=0)


def _store_pair(first: Array, second: Array) -> tuple[Array, Array]:
    both = _through_idle_loop(lax.complex(first, second))
    return both.real, both.imag


def _through_idle_loop(x: Array) -> Array:
    # Up to JAX 0.10 a plain barrier is dropped before fusion. A loop that XLA cannot see to be
    # idle is kept, and costs no copy.
    never = lax.optimization_barrier(False)
    return lax.while_loop(
        lambda s: s[0], lambda s: (False, lax.optimization_barrier(s[1])), (never, x)
    )[1]
