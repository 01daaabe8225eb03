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

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.dispatch import mask_results
from jaxig._base.elementary import contract, divide, eps, first_largest, log
from jaxig._general.designs import Basis, orthonormal_basis
from jaxig._general.maximiser import Maximum, maximise, root_or_zero
from jaxig._general.newton import with_last
from jaxig._general.reports import report
from jaxig._general.results import WienerFit
from jaxig._general.weights import extremes, find_strays, shares_of
from jaxig._related.wiener.deadline import log_survival
from jaxig._related.wiener.density import with_noise
from jaxig._related.wiener.law import Law

_FIRST_GAP, _FIRST_VARIANCE = 0.25, 0.25
_STRAY_COVARIATE = 2**10  # in a trial of weight 0, whose terms could overflow


class Trials(NamedTuple):
    """Each has a row for each trial, or is None if it was not given."""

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
    start: Array | None  # these three are None unless they are held
    gap: Array | None
    variance: Array | None


class _Frame(NamedTuple):
    """What leads back from the search to the caller's terms."""

    origin: Array
    unit: Array
    basis: Basis
    responses: Array


def fit_one(trials: Trials, weights: Array, free_sd: bool, full: bool) -> Any:
    # An omitted trial has lost its shift, so what is held is read from the heaviest one.
    start, shift, sd = jax.tree.map(lambda held: held[first_largest(weights)], trials[3:6])
    data, frame, wanted = _standardise(
        trials._replace(start=start, shift=shift, drift_sd=sd), weights
    )
    first = _first_guess(lax.stop_gradient(data), free_sd)
    bound = jnp.full_like(frame.unit, 0 if free_sd else -jnp.inf)
    best = maximise(_objective, first, bound, data, wanted)

    gradients = jax.jacfwd(_estimates)(best.position, data, frame.basis)
    estimates = _estimates(best.position, data, frame.basis)
    errors = best.standard_errors(gradients, frame.responses)
    if free_sd:
        value, errors = _with_error_at_zero(best, data, frame.responses, errors)
    elif full:
        value = _objective(best.position, data).sum()

    def in_own_units(vector: Array) -> list[Array]:
        root, (boundary, start, shift, sd) = jnp.sqrt(frame.unit), vector[-4:]
        drift = (vector[:-4] / frame.basis.sizes / root)[0 if trials.design is None else ...]
        return [drift, boundary * root, start, shift * frame.unit, sd / root]

    fit = WienerFit(*in_own_units(estimates), *in_own_units(errors))
    fit = fit._replace(shift=frame.origin + fit.shift, drift_sd=fit.drift_sd if sd is None else sd)
    fit = mask_results(fit, best.found)
    if not full:
        return fit
    total = frame.responses * (value - data.exact.sum() * log(frame.unit))
    return report(fit, best.correlation(gradients), total, weights)


def _standardise(trials: Trials, weights: Array) -> tuple[_Data, _Frame, Array]:
    """The last result is False where there can be no maximum."""
    time, choice, flags, start, shift, sd, design = trials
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
        start,
        None if shift is None else jnp.zeros_like(unit),
        None if sd is None else sd * unit * sd,
    )
    return data, _Frame(origin, unit, basis, count), wanted & basis.exists


def _first_durations(since: Array, free_shift: bool) -> Array:
    return jnp.maximum(since + _FIRST_GAP * free_shift, 0)


def _first_guess(data: _Data, free_sd: bool) -> Array:
    """Wald's identities: a path less its drift ends with mean 0, and the mean time as variance."""
    lasting = _first_durations(data.since, data.gap is None)
    moved = data.choice - (0.5 if data.start is None else data.start)  # in boundaries
    drifts = ((data.exact * moved)[:, None] * data.design).sum(axis=0)
    shares = data.exact if data.censored is None else data.exact + data.censored
    noise = jnp.where(data.exact > 0, moved, 0) - lasting * contract(data.design, drifts)
    square = (shares * lasting).sum() / ((shares * noise * noise).sum() + eps(noise))
    boundary = jnp.sqrt(jnp.where(square > 0, square, 1))
    rest = [0.0] * (data.start is None) + [np.log(_FIRST_GAP)] * (data.gap is None)
    rest += [np.log1p(_FIRST_VARIANCE)] * free_sd
    return jnp.concatenate([boundary * drifts, log(boundary)[None], np.array(rest, noise.dtype)])


def _parameters(position: Array, data: _Data) -> tuple[Array, Array, Array, Array, Any]:
    """The variance is None if the drift is steady."""
    size = data.design.shape[1]
    rest = list(position[size:])
    boundary = jnp.exp(rest.pop(0))
    # As in `with_last`, JAX 0.7 mistypes its own sigmoid.
    start = 1 / (1 + jnp.exp(-rest.pop(0))) if data.start is None else data.start
    gap = jnp.exp(rest.pop(0)) if data.gap is None else data.gap
    return position[:size], boundary, start, gap, jnp.expm1(rest[0]) if rest else data.variance


def _estimates(position: Array, data: _Data, basis: Basis) -> Array:
    drifts, boundary, start, gap, variance = _parameters(position, data)
    sd = jnp.zeros_like(gap) if variance is None else root_or_zero(variance)
    drifts = contract(basis.mixes, drifts)
    return jnp.concatenate([drifts, jnp.stack([boundary, start, -gap, sd])])


def _with_error_at_zero(best: Maximum, data: _Data, count: Array, errors: Array) -> list[Array]:
    """The objective and the errors. At 0, its curvature in drift_sd is twice the last slope."""
    last = with_last(jnp.zeros_like(best.position), 1)
    value, slope = jax.jvp(lambda at: _objective(at, data).sum(), (best.position,), (last,))
    at_zero = lax.rsqrt(jnp.where(best.on_bound, 2 * count * jnp.abs(slope), 1))
    return [value, with_last(errors, jnp.where(best.on_bound, at_zero, errors[-1]))]


def _objective(position: Array, data: _Data) -> Array:
    drifts, boundary, start, gap, variance = _parameters(position, data)
    drift = contract(data.design, drifts)
    t, law = data.since + gap, Law(drift, boundary, start, jnp.zeros_like(gap))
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
