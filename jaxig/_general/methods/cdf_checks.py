"""Warnings for a cdf that does not run from 0 to 1, when its values are known."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.types import Elementwise
from jaxig._base.calls.mistakes import warn
from jaxig._base.calls.user_functions import if_known
from jaxig._base.tracing import loops
from jaxig._base.tracing.internals import is_tracer
from jaxig._general.methods.user_cdf import UserCdf

_NONE = 2.0**100  # stands for no fault, since NaN would trouble `jax_debug_nans`
_ENOUGH_DRAWS = 400  # to be sure, but for a chance of 1e-18, that some fall in each outer tenth
_RESCALE = "rescale it, as in (F(x) - F(low)) / (F(high) - F(low))"


def warn_unless_whole(given: UserCdf, low: Any, high: Any, dtype: np.dtype) -> None:
    """For a continuous distribution between these bounds."""

    def at_ends(rising: Elementwise) -> Array:
        lower, upper = jnp.broadcast_arrays(jnp.asarray(low, dtype), jnp.asarray(high, dtype))
        rungs = np.finfo(dtype).maxexp // 4 + 2

        def towards(end: Array, other: Array, target: int) -> Array:
            def point(rung: Array) -> Array:  # e, so that no point is a round number by chance
                away = jnp.sign(end) * np.e * jnp.exp2(4 * rung.astype(dtype))
                return jnp.where(jnp.isinf(end), jnp.where(jnp.isinf(other), 0, other) + away, end)

            limit = _limit(lambda rung: rising(point(rung)), rungs, target)
            return _worst(jnp.where(lower < upper, limit, jnp.nan), target)

        return jnp.stack([towards(lower, upper, 0), towards(upper, lower, 1)])

    if not (is_tracer(low) or is_tracer(high)):
        remedy = f"set low and high to the ends of its support, or {_RESCALE}"
        _report(given, at_ends, ("at low", "at high"), remedy)


def warn_unless_whole_on_integers(given: UserCdf, first: int, dtype: np.dtype, rank: int) -> None:
    """For a distribution on the integers from `first` up."""
    rungs = (np.iinfo(dtype).max - max(first, 0)).bit_length() - 1

    def at_ends(rising: Elementwise) -> Array:
        start = jnp.full((1,) * rank, first, dtype)
        # Below `first` a formula may give anything. A value that fits its rise is lost mass.
        before, at_first = rising(start - 1), rising(start)
        lost = jnp.where((before > 0) & (before < at_first), before, 0)
        top = _limit(lambda rung: rising(start + ((1 << rung.astype(dtype)) - 1)), rungs + 1, 1)
        return jnp.stack([_worst(lost, 0), _worst(top, 1)])

    if first < np.iinfo(dtype).max:
        remedy = "set first to the least value, divide by the total, and stay at 1 past the last"
        _report(given, at_ends, ("before first", "for large k"), remedy)


def warn_unless_uniform(cdf_of_draws: Callable[[], Array]) -> None:
    """With no bounds to try, the cdf is judged by its values at the draws."""
    values = if_known(lambda: jnp.nan_to_num(_widened(cdf_of_draws()), nan=_NONE))
    if values is None or not (values := values[values != _NONE]).size:
        return
    least, most, slack = values.min(), values.max(), _tolerance(values)
    telling = len(np.unique(np.clip(values, -1, 2).round(4))) >= _ENOUGH_DRAWS
    if least < -slack or most > 1 + slack or (telling and (least > 0.1 or most < 0.9)):
        warn(
            f"cdf must run from 0 to 1 over the draws, but it runs from {least:.6g} to {most:.6g}, "
            f"so gradients may be wrong; if the draws are truncated, {_RESCALE}"
        )


def _report(
    given: UserCdf, at_ends: Callable[[Elementwise], Array], places: tuple[str, str], remedy: str
) -> None:
    for name, rising in _rising(given):
        ends = if_known(functools.partial(at_ends, rising))
        faults = [
            f"{end if name == 'cdf' else 1 - end:.10g} {place}"
            for end, place in zip(() if ends is None else ends.tolist(), places, strict=False)
            if end != _NONE
        ]
        if faults:
            course = "0 to 1" if name == "cdf" else "1 to 0"
            warn(f"{name} must run from {course}, but it is {' and '.join(faults)}; {remedy}")
            return


def _rising(given: UserCdf) -> Iterator[tuple[str, Elementwise]]:
    cdf, sf = given
    yield "cdf", lambda x: _widened(cdf(x))
    if sf is not None:
        yield "sf", lambda x: 1 - _widened(sf(x))


def _limit(value_at: Callable[[Array], Array], rungs: int, target: int) -> Array:
    """Where values end that climb a ladder towards a bound, or NaN if that cannot be told.

    The climb stops once they rest at the target or leave [0, 1], before a formula can overflow.
    """

    def climbing(before: Array, value: Array) -> Array:
        slack = _tolerance(value)
        resting = (abs(before - target) <= slack) & (abs(value - target) <= slack)
        return ~resting & (abs(value - 0.5) <= 0.5 + slack)

    def climb(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rung, before, value = state
        following = value_at(rung)  # NaN, as from inf / inf, proves nothing
        on = climbing(before, value) & ~jnp.isnan(following)
        return rung + 1, jnp.where(on, value, before), jnp.where(on, following, value)

    value = value_at(jnp.int32(0))
    _, before, value = loops.while_loop(
        lambda state: (state[0] < rungs) & climbing(*state[1:]).any(),
        climb,
        (jnp.int32(1), value * jnp.nan, value),
    )
    level = abs(value - before) <= _tolerance(value) / 16
    return jnp.where(level | ~climbing(before, value), value, jnp.nan)


def _worst(ends: Array, target: int) -> Array:
    miss = jnp.where(jnp.isnan(ends), 0, abs(ends - target))
    worst = jnp.where(miss == miss.max(), ends, -jnp.inf).max()
    return jnp.where(miss.max() > _tolerance(ends), worst, _NONE)


def _tolerance(like: Any) -> float:
    return 1e-9 if like.dtype == np.float64 else 1e-5


def _widened(value: Array) -> Array:
    return value if value.dtype == np.float64 else value.astype(np.float32)
