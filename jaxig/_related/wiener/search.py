"""The search for the most likely two-boundary law, for one data set.

Times are counted from the fastest response, or from a given shift, in units of their mean. The
search is in numbers that may take any value, so that no step meets a likelihood of 0:

    drifts     the coefficients of a design whose columns have been made orthonormal
    boundary   by its log
    start      by its logit
    gap        from the shift to the fastest response, by its log
    variance   of the drift, by log(1 + variance), which alone has a bound, at 0

A parameter that is held has no place among them.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.dispatch import mask_results
from jaxig._base.elementary import contract, divide, eps, log
from jaxig._general.designs import Basis, orthonormal_basis
from jaxig._general.maximiser import Maximum, maximise, root_or_zero
from jaxig._general.newton import with_last
from jaxig._general.parameters import Parameter
from jaxig._general.reports import report
from jaxig._general.results import WienerFit
from jaxig._general.weights import extremes, find_strays, shares_of
from jaxig._related.wiener.deadline import log_survival
from jaxig._related.wiener.density import with_noise
from jaxig._related.wiener.law import Diffusion

_FIRST_GAP, _FIRST_VARIANCE = 0.25, 0.25
_STRAY_COVARIATE = 2**10  # in a trial of weight 0, whose terms could overflow


class Trials(NamedTuple):
    """The data have a row for each trial, and a held value has none. What was not given is None."""

    time: Any
    choice: Any
    right_censored: Any = None
    start: Any = None
    shift: Any = None
    drift_sd: Any = None
    design: Any = None


class _Data(NamedTuple):
    """In the unit of the search."""

    since: Array
    choice: Array
    design: Array
    exact: Array  # the weights of the responses, as shares of them
    censored: Array | None
    flags: Array | None  # a censored trial of weight 0 still has a derivative in its weight


class _Frame(NamedTuple):
    """What leads back from the search to the caller's terms."""

    origin: Array
    unit: Array
    basis: Basis
    responses: Array


class _Estimates(NamedTuple):
    drift: Array
    boundary: Array
    start: Array
    shift: Array
    drift_sd: Array


def fit_one(trials: Trials, weights: Array, free_sd: bool, full: bool) -> Any:
    data, frame, wanted = _standardise(trials, weights)
    best = maximise(_terms, _parameters(trials, data, frame.unit, free_sd), data, wanted)
    values, errors, correlation = best.estimate(
        functools.partial(_estimates, frame.basis), frame.responses
    )
    if free_sd:
        value, at_zero = _with_error_at_zero(best, data, frame.responses)
        errors = errors._replace(drift_sd=jnp.where(best.on_bound, at_zero, errors.drift_sd))
    elif full:
        value = _terms(data, **best.values).sum()

    def in_own_units(found: _Estimates) -> _Estimates:
        root = jnp.sqrt(frame.unit)
        drift = (found.drift / frame.basis.sizes / root)[0 if trials.design is None else ...]
        boundary, shift = found.boundary * root, found.shift * frame.unit
        return _Estimates(drift, boundary, found.start, shift, found.drift_sd / root)

    fit = WienerFit(*in_own_units(values), *in_own_units(errors))
    sd = fit.drift_sd if trials.drift_sd is None else trials.drift_sd
    fit = mask_results(fit._replace(shift=frame.origin + fit.shift, drift_sd=sd), best.found)
    if not full:
        return fit
    total = frame.responses * (value - data.exact.sum() * log(frame.unit))
    return report(fit, correlation, total, weights)


def _standardise(trials: Trials, weights: Array) -> tuple[_Data, _Frame, Array]:
    """The last result is False where there can be no maximum."""
    time, choice, flags, start, shift, _, design = trials
    exact = weights if flags is None else jnp.where(flags == 0, weights, 0)
    least = extremes(time, exact > 0)[0]
    wanted = least < extremes(time, weights > 0)[1]
    if start is None:  # a boundary that is never reached is best put infinitely far away
        wanted &= jnp.less(*extremes(choice, exact > 0))
    count = lax.stop_gradient(jnp.where(wanted, exact.sum(), 1))

    origin = jnp.where(wanted, least if shift is None else shift, 0)
    unit = lax.stop_gradient((shares_of(weights) * jnp.maximum(time - origin, 0)).sum())
    unit = jnp.where(wanted, unit, 1)
    stray = find_strays(time - origin, weights)[0] | ~wanted
    since = divide(jnp.where(stray, unit, time - origin), unit)

    # A trial tells of its drift in proportion to how long it lasts.
    design = jnp.ones_like(time)[:, None] if design is None else design
    telling = _first_durations(since, shift is None) * weights / count
    basis = orthonormal_basis(*lax.stop_gradient((design, telling)))
    design = basis.apply(design)
    data = _Data(
        since,
        choice,
        jnp.where((weights == 0)[:, None] & ~(jnp.abs(design) < _STRAY_COVARIATE), 0, design),
        exact / count,
        None if flags is None else (weights - exact) / count,
        None if flags is None else jnp.where(stray, 0, flags),
    )
    return data, _Frame(origin, unit, basis, count), wanted & basis.exists


def _first_durations(since: Array, free_shift: bool) -> Array:
    return jnp.maximum(since + _FIRST_GAP * free_shift, 0)


def _parameters(trials: Trials, data: _Data, unit: Array, free_sd: bool) -> list[Parameter]:
    """A steady drift has no variance, which then costs nothing."""
    drifts, boundary = _first_guess(*lax.stop_gradient((data, trials.start)), trials.shift is None)
    zero, sd = jnp.zeros_like(unit), trials.drift_sd
    gap, variance = None if trials.shift is None else zero, None if sd is None else sd * unit * sd
    spread = Parameter(
        "variance", zero + math.log1p(_FIRST_VARIANCE), jnp.expm1, variance, lowest=0
    )
    return [
        Parameter("drifts", drifts),
        Parameter("boundary", log(boundary), jnp.exp),
        Parameter("start", zero, _logistic, trials.start),
        Parameter("gap", zero + math.log(_FIRST_GAP), jnp.exp, gap),
        *([spread] if free_sd or sd is not None else []),
    ]


def _logistic(x: Array) -> Array:
    return 1 / (1 + jnp.exp(-x))  # as in `with_last`, JAX 0.7 mistypes its own


def _first_guess(data: _Data, start: Array | None, free_shift: bool) -> tuple[Array, Array]:
    """Wald's identities: a path less its drift ends with mean 0, and the mean time as variance."""
    lasting = _first_durations(data.since, free_shift)
    moved = data.choice - (0.5 if start is None else start)  # in boundaries
    drifts = ((data.exact * moved)[:, None] * data.design).sum(axis=0)
    shares = data.exact if data.censored is None else data.exact + data.censored
    noise = jnp.where(data.exact > 0, moved, 0) - lasting * contract(data.design, drifts)
    square = (shares * lasting).sum() / ((shares * noise * noise).sum() + eps(noise))
    boundary = jnp.sqrt(jnp.where(square > 0, square, 1))
    return boundary * drifts, boundary


def _estimates(
    basis: Basis, drifts: Array, boundary: Array, start: Array, gap: Array, variance: Any = None
) -> _Estimates:
    sd = jnp.zeros_like(gap) if variance is None else root_or_zero(variance)
    return _Estimates(contract(basis.mixes, drifts), boundary, start, -gap, sd)


def _with_error_at_zero(best: Maximum, data: _Data, count: Array) -> tuple[Array, Array]:
    """The objective, and an error for drift_sd = 0, where the curvature is twice the last slope."""
    last = with_last(jnp.zeros_like(best.position), 1)
    value, slope = jax.jvp(
        lambda at: _terms(data, **best.values_at(at)).sum(), (best.position,), (last,)
    )
    return value, lax.rsqrt(jnp.where(best.on_bound, 2 * count * jnp.abs(slope), 1))


def _terms(
    data: _Data, drifts: Array, boundary: Array, start: Array, gap: Array, variance: Any = None
) -> Array:
    drift = contract(data.design, drifts)
    t, law = data.since + gap, Diffusion(drift, boundary, start, jnp.zeros_like(gap))
    since_shift = jnp.where(t > 0, t, 1)
    noise = None if variance is None else jnp.sqrt(1 + variance * since_shift)
    terms = data.exact * with_noise(since_shift, data.choice > 0, law, noise)
    if data.censored is None or data.flags is None:
        return terms
    square = boundary * boundary
    spread = jnp.zeros_like(square) if variance is None else variance * square
    wanted = (data.flags > 0) & (t > 0)
    survival = log_survival(since_shift / square, drift * boundary, start, spread, wanted)
    return terms + data.censored * survival
