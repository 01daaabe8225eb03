"""One data set of the fit, as it is given and in the unit of the search.

Times are counted from an origin that the shift cannot pass, in units of their spread. The origin is
the fastest response, or a held shift. With lapses the fastest may be a guess, so it is the median.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.autodiff.arithmetic import clip, divide
from jaxig._general.fitting.linear_algebra import Basis, contract, orthonormal_basis
from jaxig._general.fitting.weights import (
    extremes,
    find_weightless_outliers,
    quantiles_of,
    shares_of,
)

FIRST_GAP = 0.25  # from the first guess at the shift to the fastest response that it explains
_STRAY_COVARIATE = 2**10  # in a trial of weight 0, whose terms could overflow


class Conditions(NamedTuple):
    """For each parameter that differs by condition, a row of indicators for each trial."""

    boundary: Any = None
    start: Any = None
    shift: Any = None

    @staticmethod
    def label(parameter: str) -> str:
        """The name of its indicators among a fit's arguments, and so in errors."""
        return f"conditions[{parameter!r}]"


class Trials(NamedTuple):
    """The data have a row for each trial, and a held value has none. What was not given is None."""

    time: Any
    choice: Any
    conditions: Conditions
    right_censored: Any = None
    design: Any = None
    boundary: Any = None
    start: Any = None
    shift: Any = None
    drift_sd: Any = None
    lapse: Any = None
    lapse_low: Any = None
    lapse_high: Any = None


class Lapses(NamedTuple):
    share: Array
    guess: Array  # the likelihood of each trial if it is one, times that share


class Data(NamedTuple):
    """In the unit of the search."""

    since: Array
    choice: Array
    design: Array
    conditions: Conditions
    exact: Array  # the weights of the responses, as shares of them
    censored: Array | None
    flags: Array | None  # a censored trial of weight 0 still has a derivative in its weight
    lapses: Lapses | None

    @property
    def shares(self) -> Array:
        return self.exact if self.censored is None else self.exact + self.censored


class Frame(NamedTuple):
    """What leads back from the search to the caller's terms."""

    origin: Array  # one for each condition of the shift
    unit: Array
    basis: Basis
    responses: Array


def of_each_trial(values: Array, indicators: Array | None) -> Array:
    return values if indicators is None else contract(indicators, values)


def quantiles_by_condition(x: Array, weights: Array, indicators: Any, levels: Array) -> Array:
    """A row for each level, and a column for each condition if there are any."""
    if indicators is None:
        return quantiles_of(x, weights, levels)
    return jax.vmap(lambda mine: quantiles_of(x, weights * mine, levels), 1, 1)(indicators)


def standardise(trials: Trials, weights: Array) -> tuple[Data, Frame, Array]:
    """The last result is False where there can be no maximum."""
    time, flags, by_shift = trials.time, trials.right_censored, trials.conditions.shift
    exact = weights if flags is None else jnp.where(flags == 0, weights, 0)
    conditions, wanted = _checked(trials.conditions, weights)
    wanted &= _can_have_maximum(trials, weights, exact)
    count = lax.stop_gradient(jnp.where(wanted, exact.sum(), 1))

    if trials.lapse is None:
        guess, origin, spread = None, _fastest(time, exact > 0, by_shift), None
    else:
        guess, has_window = _likelihood_of_guess(trials, weights)
        levels = jnp.append(jnp.asarray([0.15, 0.75], time.dtype), (1 + trials.lapse) / 2)
        low, high, median = quantiles_by_condition(time, exact, by_shift, levels)
        spread = (high - low).max()  # which heeds neither the fastest guesses nor the slowest
        origin = jnp.minimum(median, _fastest(time, (exact > 0) & (guess <= 0), by_shift))
        wanted &= has_window
    origin = origin if trials.shift is None else trials.shift
    wanted &= jnp.isfinite(origin).all()
    origin = jnp.where(wanted, origin, 0)

    since = time - of_each_trial(origin, conditions.shift)
    unit = lax.stop_gradient((shares_of(weights) * jnp.maximum(since, 0)).sum())
    unit = unit if spread is None else jnp.where(spread > 0, spread, unit)
    wanted &= unit > 0
    unit = jnp.where(wanted, unit, 1)
    outlier = (
        find_weightless_outliers(since if guess is None else unit + jnp.abs(since), weights)[0]
        | ~wanted
    )
    since = divide(jnp.where(outlier, unit, since), unit)

    # A trial tells of its drift in proportion to how long it lasts.
    lasting = since + (FIRST_GAP if guess is None else 1) * (trials.shift is None)
    lasting = jnp.maximum(lasting, 0) if guess is None else jnp.clip(lasting, FIRST_GAP, 8)
    design = jnp.ones_like(time)[:, None] if trials.design is None else trials.design
    basis = orthonormal_basis(*lax.stop_gradient((design, lasting * weights / count)))
    design = basis.apply(design)
    if guess is not None:
        guess *= unit if flags is None else jnp.where(flags == 0, unit, 1)
    data = Data(
        since,
        trials.choice,
        jnp.where((weights == 0)[:, None] & ~(jnp.abs(design) < _STRAY_COVARIATE), 0, design),
        conditions,
        exact / count,
        None if flags is None else (weights - exact) / count,
        None if flags is None else jnp.where(outlier, 0, flags),
        None if guess is None else Lapses(trials.lapse, guess),
    )
    return data, Frame(origin, unit, basis, count), wanted & basis.exists


def _checked(conditions: Conditions, weights: Array) -> tuple[Conditions, Array]:
    """A row without a single 1 gets the first condition. It spoils the fit unless it is padding."""

    def is_single(indicators: Array) -> Array:
        return indicators.sum(axis=1) == 1

    def mended(indicators: Array) -> Array:
        first = jnp.eye(1, indicators.shape[1], dtype=indicators.dtype)
        return lax.stop_gradient(jnp.where(is_single(indicators)[:, None], indicators, first))

    valid = jnp.asarray(True)
    for indicators in jax.tree.leaves(conditions):
        valid &= (is_single(indicators) | (weights == 0)).all()
        valid &= (contract(weights, indicators) > 0).all()
    return jax.tree.map(mended, conditions), valid


def _can_have_maximum(trials: Trials, weights: Array, exact: Array) -> Array:
    varied = extremes(trials.time, exact > 0)[0] < extremes(trials.time, weights > 0)[1]
    if trials.boundary is not None:
        return exact.sum() > 0
    if trials.start is not None:
        return varied
    # A boundary that is never reached is best put infinitely far away.
    return varied & jnp.less(*extremes(trials.choice, exact > 0))


def _fastest(time: Array, counted: Array, indicators: Array | None) -> Array:
    if indicators is None:
        return extremes(time, counted)[0]
    counted = counted[None] & (indicators.T > 0)
    return extremes(jnp.broadcast_to(time, counted.shape), counted)[0]


def _likelihood_of_guess(trials: Trials, weights: Array) -> tuple[Array, Array]:
    """Times the share of lapses, and whether their window is one."""
    time, flags, low, high = trials.time, trials.right_censored, trials.lapse_low, trials.lapse_high
    if low is None:
        low, high = jnp.zeros_like(time[0]), jnp.where(weights > 0, time, 0).max()
    width = jnp.where(low < high, high - low, 1)
    guess = jnp.where((low <= time) & (time <= high), divide(trials.lapse / 2, width), 0)
    if flags is not None:
        waiting = trials.lapse * divide(clip(high - time, 0, width), width)
        guess = jnp.where(flags == 0, guess, waiting)
    return guess, low < high
