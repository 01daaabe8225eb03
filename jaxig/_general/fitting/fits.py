"""From a user's data sets to the compiled fit of each.

A public fit names its arguments and their domains, and hands `run_fit` the fit of one data set.
That function describes each `Parameter` to `maximiser.maximise`, and gets the estimates, their
standard errors and their derivatives. `reports.report` serves `full=True`.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.masks import all_of, mask_results
from jaxig._base.arrays.placement import cpu_is_default, place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.autodiff.refusals import nan_unless
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.calls.arguments import check, check_axis, check_choice, working_dtype
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.dispatch import (
    Plan,
    filled_in,
    is_traced,
    past_transfer_guard,
    replace_invalid,
)
from jaxig._base.calls.domains import NON_NEGATIVE, Argument
from jaxig._base.xla.slabs import map_slabs
from jaxig._base.xla.worklist import gathers
from jaxig._general.fitting import small_data
from jaxig._general.fitting.data_sets import aligned_with_data, refuse_missing, shape_of_data
from jaxig._general.fitting.maximiser import SLAB
from jaxig._general.fitting.missing_values import DROPPED_SURVIVORS, NINES, CodeCheck
from jaxig._general.fitting.reports import narrow_estimates, rescale_weights
from jaxig._general.fitting.weights import into_range, is_in_range


class _Job(NamedTuple):
    """All that is fixed at compile time. The plan's values start with the held parameters."""

    plan: Plan
    held: int
    axis: int
    omit: bool
    codes: tuple[CodeCheck, ...]
    in_slabs: bool

    def spread(self, arrays: Any, values: Sequence[Any]) -> list[Any]:
        """Broadcast by NumPy or JAX, with the observations last, or just before a listed axis."""
        shape, axis = self.plan.shape, self.axis
        each = zip(self.plan.owners[self.held :], values[self.held :], strict=True)
        shapes = [(*shape[:axis], 1, *shape[axis + 1 :])] * self.held
        shapes += [shape + (value.shape[-1:] if domain.is_listed else ()) for domain, value in each]
        whole = map(arrays.broadcast_to, values, shapes)
        return [arrays.moveaxis(array, axis, len(shape) - 1) for array in whole]

    def observed(self, arrays: Any, values: Sequence[Any]) -> list[Any]:
        """The values that are not held, with the NaNs filled that are not missing."""
        plan, held = self.plan, self.held
        return filled_in(plan.domains[held:], plan.names[held:], list(values[held:]), arrays)

    def by_name(self, observed: Sequence[Any], parameters: Sequence[Any]) -> dict[str, Any]:
        """The observations come first. A held value may be among both, and then counts as held."""
        names = self.plan.names[self.held :] + self.plan.names[: self.held]
        return dict(zip(names, [*observed, *parameters], strict=True))


def run_fit(
    fit_one: Callable[..., Any],
    *observed: Argument,
    axis: int,
    held: Sequence[Argument] = (),
    minimum: int = 1,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    codes: tuple[CodeCheck, ...] = (NINES,),
    in_slabs: bool = False,
    gives_estimates: bool = True,
    **options: Hashable,
) -> Any:
    """Check the arguments, then run `fit_one(**arrays, **options)` for each data set.

    The first value is the data. `fit_one` may get `weights` even if none were given, since an
    observation that is omitted, or that pads a small data set, has the weight 0. A data set that
    holds one of the `codes` is refused. A costly search is faster `in_slabs` of a few data sets.
    """
    omit = check_choice("nan_policy", nan_policy, ("propagate", "omit", "raise")) == "omit"
    shape, octaves = shape_of_data(observed[0], axis, minimum), None
    observed = tuple(aligned_with_data(argument, shape, axis) for argument in observed)
    if omit or weights is not None:
        given = NON_NEGATIVE(weights=1 if weights is None else weights)
        weights = aligned_with_data(given, shape, axis).values["weights"]
        if gives_estimates:
            weights, octaves = into_range(weights, check_axis(axis, shape, 0) - len(shape))
        observed += (NON_NEGATIVE(weights=weights),)
    if nan_policy == "raise":
        refuse_missing((*observed, *held))

    values, dtype, shape = check([*held, *observed])
    axis = check_axis(axis, shape, minimum)
    is_small = not is_traced(values) and small_data.is_small(shape, values)
    if is_small and weights is None:
        values, observed = [*values, np.ones(())], (*observed, NON_NEGATIVE(weights=1))
    plan = Plan.of(fit_one, options, [*held, *observed], dtype, shape)
    job = _Job(plan, len(held), axis, omit, codes + (DROPPED_SURVIVORS,) * omit, in_slabs)
    job = _refuse_known_codes(job, values)
    with wide_enough_for(dtype):
        result = _run_padded(job, values) if is_small else _run(job, past_transfer_guard(values))
        result = result if octaves is None else rescale_weights(result, octaves)
    is_half = gives_estimates and dtype != working_dtype(dtype)
    return narrow_estimates(result, dtype) if is_half else result


def _refuse_known_codes(job: _Job, values: Sequence[Any]) -> _Job:
    """Raise an error for a code on the host. Otherwise the compiled program must look for it."""
    known = [on_host_if_known(value) for value in values] if job.codes else [None]
    if not all(isinstance(value, np.ndarray) for value in known):
        return job
    with np.errstate(all="ignore"):
        arrays = job.spread(np, known)
        fields = job.by_name(job.observed(np, arrays), arrays[: job.held])
        for code in job.codes:
            code.enforce(fields)
    return job._replace(codes=())


def _run_padded(job: _Job, values: Sequence[Any]) -> Any:
    dtype = working_dtype(job.plan.dtype)
    arrays = job.spread(np, [np.asarray(value, dtype) for value in jax.device_get(values)])
    arrays[job.held :] = small_data.padded(arrays[job.held :])
    shape = arrays[-1].shape
    job = job._replace(plan=job.plan._replace(shape=shape), axis=len(shape) - 1)
    run = _run_unoptimised() if math.prod(shape) <= small_data.LEAST else _run
    return run(job, jax.device_put(arrays, small_data.home_of(values)))


def _fit_all(job: _Job, values: list[Array]) -> Any:
    plan, held, rank = job.plan, job.held, len(job.plan.shape)

    def compute(_: None, values: list[Array]) -> Any:
        once = [value[..., 0] for value in values[:held]]
        parameters, exists = replace_invalid(plan.domains[:held], once)
        observed = job.observed(jnp, values)
        safe, masks = replace_invalid(plan.domains[held:], observed)
        valid = all_of(masks)
        named = job.by_name(safe, parameters)
        if job.omit:
            nans = (jnp.isnan(v).any(tuple(range(rank, v.ndim))) for v in observed)
            missing = functools.reduce(jnp.logical_or, nans)
            named["weights"], valid = jnp.where(missing, 0, named["weights"]), valid | missing
        if "weights" in named:
            exists.append(is_in_range(named["weights"]))
        result = with_strong_zeros(functools.partial(_map_over_data_sets, job))(named)
        fields = job.by_name(*lax.stop_gradient((observed, values[:held])))
        for code in job.codes:
            valid &= ~code.mark(jnp, fields)
        result = mask_results(result, valid.all(axis=-1) & all_of(exists))
        # Each of a data set's values has a part in each of its results.
        sources = [value.sum(tuple(range(rank - 1, value.ndim))) for value in values]
        return jax.tree.map(lambda x: nan_unless(x == x, x, *sources), result)

    values = job.spread(jnp, [value.astype(working_dtype(plan.dtype)) for value in values])
    return place(compute, None, values, None, rank - 1)


_run = jax.jit(_fit_all, static_argnums=0)


@functools.cache
def _run_unoptimised() -> Any:
    options = small_data.quick_to_compile() if cpu_is_default() else None
    return jax.jit(_fit_all, static_argnums=0, compiler_options=options)


def _map_over_data_sets(job: _Job, named: dict[str, Array]) -> Any:
    """In slabs, the loop of a search waits for the slowest data set of its slab, and not of all."""

    def fit(named: dict[str, Array]) -> Any:
        return job.plan.kernel(**named, **dict(job.plan.options))

    *batch, count = job.plan.shape
    size, data = math.prod(batch), named[job.plan.names[job.held]]
    suits_slabs = cpu_is_default() and gathers(data, *named.values()) and data.size >= 4 * SLAB
    if not (job.in_slabs and suits_slabs and size > 1):
        return functools.reduce(lambda mapped, _: jax.vmap(mapped), batch, fit)(named)

    def regrouped(arrays: Any, rank: int, shape: Shape) -> Any:
        return jax.tree.map(lambda array: array.reshape(*shape, *array.shape[rank:]), arrays)

    length = math.ceil(size / math.ceil(size / max(SLAB // count, 1)))  # which pads the least
    one_slab = with_strong_zeros(jax.vmap(fit))  # those outside do not reach into a loop
    results = map_slabs(one_slab, regrouped(named, len(batch), (size,)), length)
    return regrouped(results, 1, tuple(batch))
