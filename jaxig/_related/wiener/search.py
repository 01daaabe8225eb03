"""The search for the most likely diffusion model, for one data set.

The search is in numbers that may take any value:

    drifts     the coefficients of a design whose columns have been made orthonormal
    boundary   by its log
    start      by its logit
    gap        from the shift to the origin of the times, by its log
    variance   of the drift, by log(1 + variance), which alone has a bound, at 0

A parameter that is held has no place among them, and one with conditions has a place for each.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.masks import mask_results
from jaxig._base.public_names import stored_in
from jaxig._base.special.elementary import log
from jaxig._general.fitting.linear_algebra import Basis, contract, with_last
from jaxig._general.fitting.maximiser import Maximum, maximise, root_or_zero
from jaxig._general.fitting.newton import RestartPolicy
from jaxig._general.fitting.parameters import Parameter
from jaxig._general.fitting.reports import report
from jaxig._related.wiener.initial_values import Held, Initial, count_sure_starts, initial_values
from jaxig._related.wiener.likelihood import may_have_other_peaks, terms
from jaxig._related.wiener.trials import Conditions, Data, Trials, standardise


@stored_in("jaxig.wiener")
class WienerFit(NamedTuple):
    """Maximum likelihood estimates for the drift diffusion model, and their standard errors.

    A parameter that was held has the value that it was given, and a standard error of 0. One that
    has conditions has a last axis for them.

    Attributes:
        drift: The estimate of the drift rate, or of the coefficient of each column of a design.
        boundary: The estimate of the boundary separation.
        start: The estimate of the relative starting point.
        shift: The estimate of the non-decision time.
        drift_sd: The estimate of the across-trial variability of the drift rate.
        drift_se: The standard error of `drift`.
        boundary_se: The standard error of `boundary`.
        start_se: The standard error of `start`.
        shift_se: The standard error of `shift`.
        drift_sd_se: The standard error of `drift_sd`.
    """

    drift: Array
    boundary: Array
    start: Array
    shift: Array
    drift_sd: Array
    drift_se: Array
    boundary_se: Array
    start_se: Array
    shift_se: Array
    drift_sd_se: Array


class _Estimates(NamedTuple):
    drift: Array
    boundary: Array
    start: Array
    shift: Array
    drift_sd: Array


def fit_one(weights: Array, free_sd: bool, full: bool, **fields: Array) -> Any:
    conditions = (fields.pop(Conditions.label(name), None) for name in Conditions._fields)
    trials = Trials(conditions=Conditions(*conditions), **fields)
    data, frame, wanted = standardise(trials, weights)
    parameters = _parameters(trials, data, frame.unit, free_sd)
    policy = data.lapses and RestartPolicy(count_sure_starts(free_sd), may_have_other_peaks)
    best = maximise(terms, parameters, data, wanted, policy)
    values, errors, correlation = best.estimate(
        functools.partial(_estimates, frame.basis), frame.responses
    )
    if free_sd:
        value, at_zero = _with_error_at_zero(best, data, frame.responses)
        errors = errors._replace(drift_sd=jnp.where(best.on_bound, at_zero, errors.drift_sd))
    elif full:
        value = terms(data, **best.values).sum()

    def in_own_units(found: _Estimates) -> _Estimates:
        root = jnp.sqrt(frame.unit)
        drift = (found.drift / frame.basis.sizes / root)[0 if trials.design is None else ...]
        boundary, shift = found.boundary * root, found.shift * frame.unit
        return _Estimates(drift, boundary, found.start, shift, found.drift_sd / root)

    fit = WienerFit(*in_own_units(values), *in_own_units(errors))
    given = {"boundary": trials.boundary, "drift_sd": trials.drift_sd}  # free of rounding
    fit = fit._replace(**{name: held for name, held in given.items() if held is not None})
    fit = mask_results(fit._replace(shift=frame.origin + fit.shift), best.found)
    if not full:
        return fit
    total = frame.responses * (value - data.exact.sum() * log(frame.unit))
    return report(fit, correlation, total, weights)


def _parameters(trials: Trials, data: Data, unit: Array, free_sd: bool) -> list[Parameter]:
    """A steady drift has no variance, which then costs nothing."""
    held = Held(
        None if trials.boundary is None else trials.boundary / jnp.sqrt(unit),
        trials.start,
        None if trials.shift is None else jnp.zeros_like(unit),
        None if trials.drift_sd is None else trials.drift_sd * unit * trials.drift_sd,
    )
    first, further = initial_values(*lax.stop_gradient((data, held)), free_sd)
    further = further or Initial(*[None] * len(first))
    parameters = [
        Parameter("drifts", first.drifts, restarts=further.drifts),
        Parameter("boundary", first.boundary, jnp.exp, held.boundary, restarts=further.boundary),
        Parameter("start", first.start, _logistic, held.start, restarts=further.start),
        Parameter("gap", first.gap, jnp.exp, held.gap, restarts=further.gap),
    ]
    if free_sd or held.variance is not None:
        variance = Parameter("variance", first.variance, jnp.expm1, held.variance, lowest=0)
        parameters.append(variance._replace(restarts=further.variance))
    return parameters


def _logistic(x: Array) -> Array:
    return 1 / (1 + jnp.exp(-x))  # as in `with_last`, JAX 0.7 mistypes its own


def _estimates(
    basis: Basis, drifts: Array, boundary: Array, start: Array, gap: Array, variance: Any = None
) -> _Estimates:
    sd = jnp.zeros_like(drifts[0]) if variance is None else root_or_zero(variance)
    return _Estimates(contract(basis.mixes, drifts), boundary, start, -gap, sd)


def _with_error_at_zero(best: Maximum, data: Data, count: Array) -> tuple[Array, Array]:
    """The objective, and an error for drift_sd = 0, where the curvature is twice the last slope."""
    last = with_last(jnp.zeros_like(best.position), 1)
    value, slope = jax.jvp(
        lambda at: terms(data, **best.values_at(at)).sum(), (best.position,), (last,)
    )
    return value, lax.rsqrt(jnp.where(best.on_bound, 2 * count * jnp.abs(slope), 1))
