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
from jax import Array

from jaxig._base.arrays.masks import mask_results
from jaxig._base.arrays.placement import place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.autodiff.dead_terms import with_strong_zeros
from jaxig._base.calls.arguments import check, check_axis, working_dtype
from jaxig._base.calls.dispatch import Plan, filled_in, is_traced, past_guard, replace_invalid
from jaxig._base.calls.domains import NON_NEGATIVE, Argument
from jaxig._base.xla.platforms import cpu_is_default
from jaxig._general.fitting import small_data


def along_axis(
    kernel: Callable[..., Any],
    observed: Sequence[Argument],
    held: Sequence[Argument],
    axis: int,
    minimum: int,
    omit: bool,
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
    with wide_enough_for(dtype):
        if not is_small:
            return run(plan, len(held), axis, omit, past_guard(values)), dtype
        pairs = zip(jax.device_get(values), _shapes(plan, len(held), axis, values), strict=True)
        whole = (np.broadcast_to(np.asarray(v, working_dtype(dtype)), s) for v, s in pairs)
        arrays = [np.moveaxis(array, axis, len(shape) - 1) for array in whole]
        arrays[len(held) :] = small_data.padded(arrays[len(held) :])
        plan, axis = plan._replace(shape=arrays[-1].shape), len(shape) - 1
        run = _small_runner() if math.prod(plan.shape) <= small_data.LEAST else run
        placed = jax.device_put(arrays, small_data.home_of(values))
        return run(plan, len(held), axis, omit, placed), dtype


def _shapes(plan: Plan, held: int, axis: int, values: Sequence[Any]) -> list[tuple[int, ...]]:
    """To which each value is broadcast. The first `held` of them are held parameters."""
    once = (*plan.shape[:axis], 1, *plan.shape[axis + 1 :])
    each = zip(plan.owners[held:], values[held:], strict=True)
    return [once] * held + [plan.shape + (v.shape[-1:] if d.is_listed else ()) for d, v in each]


def _summarise(plan: Plan, held: int, axis: int, omit: bool, values: list[Array]) -> Any:
    def compute(_: None, values: list[Array]) -> Any:
        once = [value[..., 0] for value in values[:held]]
        parameters, exists = replace_invalid(plan.domains[:held], once)
        observed = filled_in(plan.domains[held:], plan.names[held:], values[held:])
        safe, valid = replace_invalid(plan.domains[held:], observed)
        # A held value that a rule of the observations reads is among both.
        named = dict(zip(plan.names[held:], safe, strict=True))
        named |= zip(plan.names[:held], parameters, strict=True)
        if omit:
            gaps = (jnp.isnan(v).any(tuple(range(rank, v.ndim))) for v in observed)
            missing = functools.reduce(jnp.logical_or, gaps)
            named["weights"], valid = jnp.where(missing, 0, named["weights"]), valid | missing
        result = with_strong_zeros(plan.kernel)(**named, **dict(plan.options))
        return mask_results(result, valid.all(axis=-1) & exists)

    dtype, rank = working_dtype(plan.dtype), len(plan.shape)
    pairs = zip(values, _shapes(plan, held, axis, values), strict=True)
    values = [jnp.moveaxis(jnp.broadcast_to(v.astype(dtype), s), axis, rank - 1) for v, s in pairs]
    return place(compute, None, values, None, rank - 1)


_STATIC = 0, 1, 2, 3
_run = jax.jit(_summarise, static_argnums=_STATIC)


@functools.cache
def _small_runner() -> Any:
    options = small_data.quick_to_compile() if cpu_is_default() else None
    return jax.jit(_summarise, static_argnums=_STATIC, compiler_options=options)
