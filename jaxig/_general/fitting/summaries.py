"""From a summary of data, such as a fit, to a compiled kernel.

The kernel gets its arrays by name. Each has the observations along its last axis, or along the one
before that if it is `listed`. A held parameter has no such axis.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.masks import all_of, mask_results
from jaxig._base.arrays.placement import cpu_is_default, place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.autodiff.dead_terms import with_strong_zeros
from jaxig._base.autodiff.refusals import void_unless
from jaxig._base.calls.arguments import check, check_axis, working_dtype
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.dispatch import Plan, filled_in, is_traced, past_guard, replace_invalid
from jaxig._base.calls.domains import NON_NEGATIVE, Argument
from jaxig._general.fitting import small_data
from jaxig._general.fitting.missing_values import CodeRule, Fields


def along_axis(
    kernel: Callable[..., Any],
    observed: Sequence[Argument],
    held: Sequence[Argument],
    axis: int,
    minimum: int,
    omit: bool,
    codes: tuple[CodeRule, ...],
    options: dict[str, Hashable],
) -> tuple[Any, np.dtype]:
    """Check the data, then run the kernel, which may get `weights` even if none were given.

    They come last. `omit` needs them, and gives an observation with a NaN the weight 0. A held
    value has a length of 1 along the axis. The result is in the working dtype, and that of the data
    comes with it.
    """
    values, dtype, shape = check([*held, *observed])
    axis, run = check_axis(axis, shape, minimum), _run
    is_small = not is_traced(values) and small_data.is_small(shape, values)
    if is_small and not any("weights" in argument.values for argument in observed):
        values, observed = [*values, 1], [*observed, NON_NEGATIVE(weights=1)]
    plan = Plan.of(kernel, options, [*held, *observed], dtype, shape)
    codes = _enforce_if_known(codes, plan, len(held), axis, values)
    with wide_enough_for(dtype):
        if not is_small:
            return run(plan, len(held), axis, omit, codes, past_guard(values)), dtype
        pairs = zip(jax.device_get(values), _shapes(plan, len(held), axis, values), strict=True)
        whole = (np.broadcast_to(np.asarray(v, working_dtype(dtype)), s) for v, s in pairs)
        arrays = [np.moveaxis(array, axis, len(shape) - 1) for array in whole]
        arrays[len(held) :] = small_data.padded(arrays[len(held) :])
        plan, axis = plan._replace(shape=arrays[-1].shape), len(shape) - 1
        run = _small_runner() if math.prod(plan.shape) <= small_data.LEAST else run
        placed = jax.device_put(arrays, small_data.home_of(values))
        return run(plan, len(held), axis, omit, codes, placed), dtype


def _shapes(plan: Plan, held: int, axis: int, values: Sequence[Any]) -> list[tuple[int, ...]]:
    """To which each value is broadcast. The first `held` of them are held parameters."""
    once = (*plan.shape[:axis], 1, *plan.shape[axis + 1 :])
    each = zip(plan.owners[held:], values[held:], strict=True)
    return [once] * held + [plan.shape + (v.shape[-1:] if d.is_listed else ()) for d, v in each]


def _enforce_if_known(
    codes: tuple[CodeRule, ...], plan: Plan, held: int, axis: int, values: Sequence[Any]
) -> tuple[CodeRule, ...]:
    """Raise an error for a code. The rules that are left for the compiled program are returned."""
    known = [on_host_if_known(value) for value in values] if codes else values
    if not codes or not all(isinstance(value, np.ndarray) for value in known):
        return codes
    whole = map(np.broadcast_to, known, _shapes(plan, held, axis, known))
    arrays = [np.moveaxis(a, axis, len(plan.shape) - 1) for a in whole]
    observed = filled_in(plan.domains[held:], plan.names[held:], arrays[held:], np)
    with np.errstate(all="ignore"):
        for rule in codes:
            rule.enforce(_by_name(plan, held, arrays, observed))
    return ()


def _by_name(plan: Plan, held: int, values: Sequence[Any], observed: Sequence[Any]) -> Fields:
    """The observations come first."""
    return dict(
        zip(plan.names[held:] + plan.names[:held], [*observed, *values[:held]], strict=True)
    )


def _summarise(
    plan: Plan, held: int, axis: int, omit: bool, codes: tuple[CodeRule, ...], values: list[Array]
) -> Any:
    def compute(_: None, values: list[Array]) -> Any:
        once = [value[..., 0] for value in values[:held]]
        parameters, exists = replace_invalid(plan.domains[:held], once)
        observed = filled_in(plan.domains[held:], plan.names[held:], values[held:])
        safe, masks = replace_invalid(plan.domains[held:], observed)
        valid = all_of(masks)
        # A held value that a rule of the observations reads is among both.
        named = dict(zip(plan.names[held:], safe, strict=True))
        named |= zip(plan.names[:held], parameters, strict=True)
        if omit:
            gaps = (jnp.isnan(v).any(tuple(range(rank, v.ndim))) for v in observed)
            missing = functools.reduce(jnp.logical_or, gaps)
            named["weights"], valid = jnp.where(missing, 0, named["weights"]), valid | missing
        result = with_strong_zeros(plan.kernel)(**named, **dict(plan.options))
        for rule in codes:
            valid &= ~rule.mark(jnp, _by_name(plan, held, *lax.stop_gradient((values, observed))))
        result = mask_results(result, valid.all(axis=-1) & all_of(exists))
        # Each of a data set's values has a part in each of its results.
        sources = [value.sum(tuple(range(rank - 1, value.ndim))) for value in values]
        return jax.tree.map(lambda x: void_unless(x == x, x, *sources), result)

    dtype, rank = working_dtype(plan.dtype), len(plan.shape)
    pairs = zip(values, _shapes(plan, held, axis, values), strict=True)
    values = [jnp.moveaxis(jnp.broadcast_to(v.astype(dtype), s), axis, rank - 1) for v, s in pairs]
    return place(compute, None, values, None, rank - 1)


_STATIC = 0, 1, 2, 3, 4
_run = jax.jit(_summarise, static_argnums=_STATIC)


@functools.cache
def _small_runner() -> Any:
    options = small_data.quick_to_compile() if cpu_is_default() else None
    return jax.jit(_summarise, static_argnums=_STATIC, compiler_options=options)
