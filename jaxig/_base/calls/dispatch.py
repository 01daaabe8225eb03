"""From a public call to a compiled kernel.

A kernel is a plain function of valid arrays that share one float dtype and are scalars or have
the rank of the call, and one axis more if they are `listed`. Its results have the shape of the call
as their leading axes. Optional arguments reach it by name, as the fields of a record. The kernel of
a fit reduces one axis of the call, which it gets last.
"""

import functools
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import tiny
from jaxig._base.arrays.masks import all_of, mask_invalid, mask_results
from jaxig._base.arrays.placement import OutSharding, check_sharding, cpu_is_default, place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.shapes import is_symbolic, sum_to_rank, to_rank
from jaxig._base.arrays.types import DTypeLike, Shape, ShapeLike
from jaxig._base.autodiff.refusals import nan_unless, no_derivative_unless
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.calls.arguments import check, check_key, working_dtype
from jaxig._base.calls.domains import Argument, Domain
from jaxig._base.random import bits
from jaxig._base.tracing.custom_rules import differentiated_by, with_derivative_of
from jaxig._base.tracing.internals import is_staging, is_tracer

_WORTH_WIDE_VECTORS = 2**16  # elements; in a smaller call the check would cost much of the gain

CompilerOptions: TypeAlias = tuple[tuple[str, Any], ...]


class Plan(NamedTuple):
    """All that is fixed at compile time."""

    kernel: Callable[..., Any]
    options: tuple[tuple[str, Hashable], ...]
    domains: tuple[Domain, ...]
    names: tuple[str, ...]
    dtype: np.dtype
    shape: Shape
    sharding: OutSharding = None
    follow: Callable[..., Any] | None = None
    paired: bool = False
    reduced_axis: int | None = None
    # Gives values that are safe for the kernel, and masks of the results that are valid.
    screen: Callable[..., Any] = lambda plan, values: replace_invalid(plan.domains, values)

    @classmethod
    def of(
        cls, kernel: Callable[..., Any], options: dict, arguments: Sequence[Argument], *rest: Any
    ) -> "Plan":
        domains = tuple(argument.domain for argument in arguments)
        names = tuple(name for argument in arguments for name in argument.values)
        return cls(kernel, tuple(options.items()), domains, names, *rest)

    @property
    def owners(self) -> list[Domain]:
        """The domain of each value."""
        return [domain for domain in self.domains for _ in domain.stand_ins]

    @property
    def batch_rank(self) -> int:
        """The number of leading axes that the values and the results share."""
        return len(self.shape) - (self.reduced_axis is not None)


def evaluate(
    kernel: Callable[..., Any], *arguments: Argument, dtype: DTypeLike = None, **options: Hashable
) -> Any:
    """Check the arguments, then run `kernel(*arrays, **options)`."""
    values, dtype, shape = check(arguments, None, dtype)
    plan = Plan.of(kernel, options, arguments, dtype, shape)
    return launch(plan, None, _pack(values), _wide_vectors(shape, values))


def draw(
    kernel: Callable[..., Any],
    key: Array,
    *arguments: Argument,
    shape: ShapeLike,
    dtype: DTypeLike,
    out_sharding: OutSharding = None,
    follow: Callable[..., Any] | None = None,
    paired: bool = False,
    **options: Hashable,
) -> Any:
    """Check the arguments, then run `kernel(key, shape, *arrays, **options)`.

    If `follow(draws, *arrays)` is given, derivatives come from it and not from the kernel. Such a
    kernel is `paired` if it suits `bits.in_pairs`.
    """
    key = check_key(key)
    values, dtype, shape = check(arguments, shape, dtype)
    sharding = check_sharding(out_sharding, shape)
    plan = Plan.of(kernel, options, arguments, dtype, shape, sharding, follow, paired)
    return launch(plan, key, _pack(values), _wide_vectors(shape, key, values))


def _pack(values: list[Any]) -> Any:
    """Host scalars travel as one vector: in a small call, transfers are most of the time."""
    on_host = all(not isinstance(value, Array) and not value.shape for value in values)
    return np.array(values) if on_host else values


def _wide_vectors(shape: Shape, *arguments: Any) -> CompilerOptions:
    """XLA keeps to 256-bit vectors unless it is asked, and only an outermost program may ask."""
    large = not is_symbolic(shape) and math.prod(shape) >= _WORTH_WIDE_VECTORS
    wide = large and cpu_is_default() and not is_traced(arguments)
    return (("xla_cpu_prefer_vector_width", 512),) if wide else ()


def launch(plan: Plan, key: Array | None, values: Any, options: CompilerOptions = ()) -> Any:
    """Run the plan on values that have been checked, and compile it the first time."""
    with wide_enough_for(plan.dtype, dict(plan.options).get("integer")):
        return _compiled(options)(plan, key, _past_transfer_guard(values))


@functools.cache
def _compiled(options: CompilerOptions) -> Callable[..., Any]:
    return jax.jit(_run, static_argnums=0, compiler_options=dict(options))


def _past_transfer_guard(values: Any) -> Any:
    """JAX's transfer guard is for a user's arrays. A scalar may be one of jaxig's own defaults."""
    if jax.config.jax_transfer_guard_host_to_device in (None, "allow"):  # type: ignore[attr-defined]
        return values
    if isinstance(values, np.ndarray):
        return jax.device_put(values)
    return [v if isinstance(v, Array) or v.shape else jax.device_put(v) for v in values]


def is_traced(*arguments: Any) -> bool:
    return is_staging() or any(map(is_tracer, jax.tree.leaves(arguments)))


def _run(plan: Plan, key: Array | None, values: Iterable[Array]) -> Any:
    def checked(values: Sequence[Array]) -> tuple[list[Any], list[Array]]:
        safe, valid = plan.screen(plan, values)
        if key is not None and is_symbolic(plan.shape):
            valid.append(bits.can_index(plan.shape))
        return _in_records(plan, safe), valid

    def masked_draws(key: Array, shape: Shape, *values: Array) -> Any:
        arguments, valid = checked(values)
        draws = plan.kernel(key, shape, *arguments, **options)
        if plan.paired:  # LLVM makes a branch of a choice by a scalar, and then may not vectorise
            return draws + mask_invalid(jnp.zeros((), draws.dtype), all_of(valid))
        return mask_results(draws, all_of(valid))

    def compute(key: Array | None, values: list[Array]) -> Any:
        values = filled_in(plan, values)
        arguments, valid = checked(values)
        masked = functools.partial(_masked, plan, values, valid)
        leading = () if key is None else (bits.as_default_key(key), plan.shape)
        if plan.follow is None:
            kernel = functools.partial(plan.kernel, *leading, **options)
            return narrow(jax.tree.map(masked, with_strong_zeros(kernel)(*arguments)), plan.dtype)
        sample = functools.partial(bits.in_pairs, masked_draws) if plan.paired else masked_draws
        x = with_strong_zeros(plan.follow)(sample(*leading, *lax.stop_gradient(values)), *arguments)
        # The values are masked already, and to do it again would cost a pass over stored draws.
        x = jax.tree.map(lambda x: with_derivative_of(x, masked(x)) if _is_float(x) else x, x)
        return narrow(x, plan.dtype)

    options = dict(plan.options)
    arrays = [value.astype(working_dtype(plan.dtype)) for value in values]
    return place(compute, key, arranged(plan, arrays), plan.sharding, plan.batch_rank)


def arranged(plan: Plan, values: Sequence[Any], arrays: Any = jnp) -> list[Any]:
    """Each value as a scalar or with the rank of the call, and with a reduced axis moved last."""
    rank, axis = len(plan.shape), plan.reduced_axis
    pairs = zip(values, plan.owners, strict=True)
    ranked = [to_rank(value, rank + domain.is_listed, arrays) for value, domain in pairs]
    if axis is None:
        return ranked
    return [arrays.moveaxis(value, axis, rank - 1) if value.ndim else value for value in ranked]


def _masked(plan: Plan, values: list[Array], valid: list[Array], result: Array) -> Array:
    for name, domain, value in zip(plan.names, plan.owners, values, strict=True):
        if name in domain.one_sided_at_zero:
            result = no_derivative_unless(value != 0, result, value)
    return nan_unless(valid, result, *(sum_to_rank(value, plan.batch_rank) for value in values))


def _in_records(plan: Plan, arrays: list[Array]) -> list[Any]:
    """The kernel's arguments. Neighbours that are the fields of one record become that record."""
    arguments: list[Any] = []
    fields = zip(plan.owners, plan.names, arrays, strict=True)
    for record, group in itertools.groupby(fields, lambda field: field[0].record):
        _, names, own = zip(*group, strict=True)
        arguments += [record(**dict(zip(names, own, strict=True)))] if record else own
    return arguments


def filled_in(plan: Plan, values: Sequence[Any], arrays: Any = jnp) -> list[Any]:
    remaining, filled = zip(plan.names, values, strict=True), list[Array]()
    for domain in plan.domains:
        group = dict(next(remaining) for _ in domain.stand_ins)
        filled += (domain.fill(arrays, **group) if domain.fill else group).values()
    return filled


def replace_invalid(
    domains: tuple[Domain, ...], values: Sequence[Array]
) -> tuple[list[Array], list[Array]]:
    """Swap bad values for stand-ins, so that they reach no loop. Each domain has a mask."""
    remaining = iter(values)
    safe, valid = [], []
    for domain in domains:
        group = [flush(next(remaining)) for _ in domain.stand_ins]
        inside = domain.contains(*group)
        safe += [jnp.where(inside, *pair) for pair in zip(group, domain.stand_ins, strict=True)]
        valid.append(inside.all(axis=-1) if domain.is_listed and inside.ndim else inside)
    return safe, valid


def narrow(result: Any, dtype: np.dtype) -> Any:
    return jax.tree.map(lambda x: x.astype(dtype) if _is_float(x) else x, result)


def _is_float(x: Array) -> bool:
    return bool(jnp.issubdtype(x.dtype, jnp.floating))


@differentiated_by(lambda dx, *_: dx)
def flush(x: Array) -> Array:
    """Zero for a subnormal x. CPUs and TPUs read it so of themselves, and GPUs do not."""
    return lax.platform_dependent(
        x, cpu=lambda x: x, default=lambda x: jnp.where(jnp.abs(x) < tiny(x), 0, x)
    )
