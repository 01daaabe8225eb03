"""From a user's data sets to the compiled fit of each.

A public fit names its arguments and their domains, and hands `run_fit` the fit of one data set.
The dispatcher runs that function for each data set. It describes each `Parameter` to
`maximiser.maximise`, and gets the estimates, their standard errors and their derivatives.
"""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.masks import all_of
from jaxig._base.arrays.placement import cpu_is_default
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.shapes import sum_to_rank
from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.autodiff.refusals import nan_unless
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.calls.arguments import check, check_axis, check_choice, working_dtype
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.dispatch import (
    Plan,
    arranged,
    filled_in,
    is_traced,
    launch,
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
    """What to run for each data set."""

    fit_one: Callable[..., Any]
    options: tuple[tuple[str, Hashable], ...]
    names: tuple[str, ...]
    held: int
    in_slabs: bool


@dataclass(frozen=True)
class _Screen:
    """Which data sets are valid. The first `held` values are parameters, and the next the data."""

    held: int
    omit: bool
    codes: tuple[CodeCheck, ...]

    def __call__(self, plan: Plan, values: list[Array]) -> tuple[list[Array], list[Array]]:
        values, held = _broadcast(plan, self.held, values), self.held
        one_each = [value[..., 0] for value in values[:held]]
        parameters, exists = replace_invalid(plan.domains[:held], one_each)
        observed, masks = replace_invalid(plan.domains[held:], values[held:])
        valid = all_of(masks)
        if self.omit:  # then the weights are the last value
            nans = (jnp.isnan(v).any(range(len(plan.shape), v.ndim)) for v in values[held:])
            missing = functools.reduce(jnp.logical_or, nans)
            observed[-1], valid = jnp.where(missing, 0, observed[-1]), valid | missing
        if plan.names[-1] == "weights":
            exists.append(is_in_range(observed[-1]))
        for code in self.codes:
            valid &= ~code.mark(jnp, _by_name(plan.names, held, lax.stop_gradient(values)))
        return [*parameters, *observed], [valid.all(axis=-1) & all_of(exists)]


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
    shape, exponents = shape_of_data(observed[0], axis, minimum), None
    observed = tuple(aligned_with_data(argument, shape, axis) for argument in observed)
    if omit or weights is not None:
        given = NON_NEGATIVE(weights=1 if weights is None else weights)
        weights = aligned_with_data(given, shape, axis).values["weights"]
        if gives_estimates:
            weights, exponents = into_range(weights, check_axis(axis, shape, 0) - len(shape))
        observed += (NON_NEGATIVE(weights=weights),)
    if nan_policy == "raise":
        refuse_missing((*observed, *held))

    values, dtype, shape = check([*held, *observed])
    axis = check_axis(axis, shape, minimum)
    is_small = not is_traced(values) and small_data.is_small(shape, values)
    if is_small and weights is None:
        values, observed = [*values, np.ones(())], (*observed, NON_NEGATIVE(weights=1))
    plan = Plan.of(_fit_each, {}, [*held, *observed], working_dtype(dtype), shape)
    plan = plan._replace(reduced_axis=axis)
    codes = _refuse_known_codes(plan, len(held), values, codes + (DROPPED_SURVIVORS,) * omit)
    if is_small:
        plan, values = _padded(plan, len(held), values)
    job = _Job(fit_one, tuple(options.items()), plan.names, len(held), in_slabs)
    plan = plan._replace(options=(("job", job),), screen=_Screen(len(held), omit, codes))
    result = launch(plan, None, values, small_data.compiler_options(plan.shape) if is_small else ())

    if exponents is not None:
        with wide_enough_for(dtype):
            result = rescale_weights(result, exponents)
    return narrow_estimates(result, dtype) if gives_estimates and dtype != plan.dtype else result


def _refuse_known_codes(
    plan: Plan, held: int, values: Sequence[Any], codes: tuple[CodeCheck, ...]
) -> tuple[CodeCheck, ...]:
    """Raise an error for a code on the host. The compiled program must make the checks returned."""
    known = [on_host_if_known(value) for value in values] if codes else [None]
    if not all(isinstance(value, np.ndarray) for value in known):
        return codes
    with np.errstate(all="ignore"):
        arrays = _broadcast(plan, held, filled_in(plan, arranged(plan, known, np), np), np)
        for code in codes:
            code.enforce(_by_name(plan.names, held, arrays))
    return ()


def _padded(plan: Plan, held: int, values: Sequence[Any]) -> tuple[Plan, list[Array]]:
    """The same call with more observations, of weight 0, so that small calls share a program."""
    on_host = [np.asarray(value, plan.dtype) for value in jax.device_get(values)]
    arrays = _broadcast(plan, held, arranged(plan, on_host, np), np)
    arrays[held:] = small_data.padded(arrays[held:])
    plan = plan._replace(shape=arrays[-1].shape, reduced_axis=plan.batch_rank)
    with wide_enough_for(plan.dtype):
        return plan, jax.device_put(arrays, small_data.home_of(values))


def _broadcast(plan: Plan, held: int, values: Sequence[Any], arrays: Any = jnp) -> list[Any]:
    """To every data set, by NumPy or JAX. A held parameter keeps an axis of one observation."""
    assert plan.reduced_axis is not None
    batch = list(plan.shape)
    count = batch.pop(plan.reduced_axis)
    pairs = zip(plan.owners[held:], values[held:], strict=True)
    shapes = [(*batch, 1)] * held
    shapes += [(*batch, count, *value.shape[-1:] * domain.is_listed) for domain, value in pairs]
    return list(map(arrays.broadcast_to, values, shapes))


def _by_name(names: Sequence[str], held: int, values: Sequence[Any]) -> dict[str, Any]:
    """The observations come first. A held value may be among them too, and then counts as held."""
    pairs = list(zip(names, values, strict=True))
    return dict(pairs[held:] + pairs[:held])


def _fit_each(*values: Array, job: _Job) -> Any:
    """The kernel. A fit that fails is NaN, and so is its derivative in each of its values."""
    fit = functools.partial(job.fit_one, **dict(job.options))
    *batch, count = values[job.held].shape
    named, size = _by_name(job.names, job.held, values), math.prod(batch)
    suits_slabs = cpu_is_default() and gathers(values[job.held], *values)
    if job.in_slabs and suits_slabs and size > 1 and size * count >= 4 * SLAB:
        results = _map_in_slabs(fit, named, tuple(batch), count)
    else:
        results = functools.reduce(lambda mapped, _: jax.vmap(mapped), batch, fit)(**named)
    sources = [sum_to_rank(value, len(batch)) for value in values]
    return jax.tree.map(lambda x: nan_unless(x == x, x, *sources), results)


def _map_in_slabs(
    fit: Callable[..., Any], named: dict[str, Array], batch: Shape, count: int
) -> Any:
    """The loop of a search then waits for the slowest data set of its slab, and not of all."""

    def regrouped(arrays: Any, rank: int, shape: Shape) -> Any:
        return jax.tree.map(lambda array: array.reshape(*shape, *array.shape[rank:]), arrays)

    size = math.prod(batch)
    length = math.ceil(size / math.ceil(size / max(SLAB // count, 1)))  # which pads the least
    # The dispatcher's strong zeros do not reach into a loop.
    one_slab = with_strong_zeros(jax.vmap(lambda named: fit(**named)))
    return regrouped(map_slabs(one_slab, regrouped(named, len(batch), (size,)), length), 1, batch)
