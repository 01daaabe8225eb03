"""Refusing a function that is no cdf: with an error if its values are known, and else by NaN."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.masks import all_of
from jaxig._base.arrays.placement import alike, place
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import Elementwise, Shape
from jaxig._base.autodiff.implicit import as_constant
from jaxig._base.calls.user_functions import if_known, run_compiled
from jaxig._base.tracing import loops
from jaxig._general.methods.truncation import Window, at_bound, between, total_tolerance
from jaxig._general.methods.user_cdf import UserCdf

_ENOUGH_DRAWS = 400  # to be sure, but for a chance of 1e-18, that some fall in each outer tenth
_RESCALE = "rescale it, as in (F(x) - F(low)) / (F(high) - F(low))"
_UNRESOLVED = (
    "the bounds hold a probability of {:.3g}, which is too little for the digits of cdf; in an "
    "upper tail pass sf too, or use jax.config.update('jax_enable_x64', True)"
)


class _Flaw(NamedTuple):
    found: Array
    value: Array
    message: str  # with a place for the value


def check_between(given: UserCdf, low: Any, high: Any, shape: Shape, dtype: np.dtype) -> Any:
    """Where a continuous distribution is sound. `shape` is its own."""
    rungs = np.finfo(dtype).maxexp // 4 + 2

    def at_end(rising: Elementwise, end: Array, other: Array, target: int) -> tuple[Array, Array]:
        def point(rung: Array) -> Array:  # e, so that no point is a round number by chance
            away = jnp.sign(end) * np.e * jnp.exp2(4 * rung.astype(dtype))
            x = jnp.where(jnp.isinf(end), jnp.where(jnp.isinf(other), 0, other) + away, end)
            return jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, shape))

        count = jnp.where(jnp.isinf(end).any(), rungs, 0)
        limit = _limit(lambda rung: rising(point(rung)), count, target)
        slack, value = _tolerance(limit), at_bound(rising, end, shape, target)
        misses = jnp.isinf(end) & (abs(limit - target) > slack)
        misses, limit, value = alike(misses, limit.astype(dtype), value)
        return misses | (abs(value - 0.5) > 0.5 + slack), jnp.where(misses, limit, value)

    def flaws() -> Iterator[_Flaw]:
        ends = alike(*(to_rank(jnp.asarray(end, dtype), len(shape)) for end in (low, high)))
        remedy = f"set low and high to the ends of its support, or {_RESCALE}"
        for name, rising in _rising(given):
            for target, end in enumerate(["at low", "at high"]):
                found, value = at_end(rising, ends[target], ends[1 - target], target)
                yield _outside_unit_interval(name, found & (ends[0] < ends[1]), value, end, remedy)
        window = between(given, *ends, shape)
        yield _Flaw(window.is_unresolved(given) & (ends[0] < ends[1]), window.mass, _UNRESOLVED)

    return _refuse(flaws)


def check_from_first(
    given: UserCdf, window: Callable[[], Window], first: int, shape: Shape, dtype: np.dtype
) -> Array:
    """The same for a distribution on the integers from `first` up."""
    rungs = (np.iinfo(dtype).max - max(first, 0)).bit_length()

    def at_rung(rising: Elementwise, rung: Array) -> Array:
        return rising(jnp.full(shape, first, dtype) + ((1 << rung.astype(dtype)) - 1))

    def flaws() -> Iterator[_Flaw]:
        remedy = "divide by the total, and stay at 1 past the last"
        for name, rising in _rising(given):
            top = _limit(functools.partial(at_rung, rising), rungs, 1)
            yield _outside_unit_interval(
                name, abs(top - 1) > total_tolerance(top.dtype), top, "for large k", remedy
            )
        kept = window()
        yield _Flaw(kept.is_unresolved(given), kept.mass, _UNRESOLVED)

    return _refuse(flaws) if first < np.iinfo(dtype).max else jnp.asarray(True)


def check_on_draws(cdf_of_draws: Callable[[], Array]) -> Array:
    """With no bounds to try, the cdf is judged by its values at the draws."""
    text = "cdf must run from 0 to 1 over the draws, but it {} {{:.6g}}; if they are truncated, "

    def flaws() -> Iterator[_Flaw]:
        values = _widened(cdf_of_draws())
        least, most = jnp.nanmin(values, initial=1), jnp.nanmax(values, initial=0)
        yield _Flaw(least < -_tolerance(values), least, text.format("falls to") + _RESCALE)
        yield _Flaw(most > 1 + _tolerance(values), most, text.format("rises to") + _RESCALE)
        # Draws that share a uniform, as under `vmap` with one key, count once.
        telling = place(_count_cells, None, [values], None, 0) >= _ENOUGH_DRAWS
        yield _Flaw(telling & (least > 0.1), least, text.format("starts at") + _RESCALE)
        yield _Flaw(telling & (most < 0.9), most, text.format("ends at") + _RESCALE)

    return _refuse(flaws)


def _count_cells(_: None, values: list[Array]) -> Array:
    cells = jnp.nan_to_num(jnp.clip(values[0], 0, 1) * 10_000).astype(jnp.int32).ravel()
    return jnp.zeros(10_001, bool).at[cells].set(True).sum()


def _refuse(flaws: Callable[[], Iterator[_Flaw]]) -> Any:
    """Where the cdf has no flaw. A flaw that is known raises an error."""
    messages: list[str] = []

    def examples() -> Array:
        found = list(flaws())
        messages.extend(flaw.message for flaw in found)
        shown = (jnp.where(flaw.found, flaw.value.astype(float), -jnp.inf) for flaw in found)
        return jnp.stack([values.max(initial=-jnp.inf) for values in shown])

    def is_sound() -> Array:
        return all_of([~flaw.found for flaw in flaws()])

    if (known := if_known(examples)) is None:
        return as_constant(lambda: run_compiled(is_sound))
    for message, value in zip(messages, known.tolist(), strict=True):
        if value > -np.inf:
            raise ValueError(message.format(value))
    return np.True_


def _outside_unit_interval(
    name: str, found: Array, rising: Array, where: str, remedy: str
) -> _Flaw:
    course, value = ("0 to 1", rising) if name == "cdf" else ("1 to 0", 1 - rising)
    message = f"{name} must run from {course}, but it is {{:.10g}} {where}; {remedy}"
    return _Flaw(found, jnp.nan_to_num(value), message)


def _rising(given: UserCdf) -> Iterator[tuple[str, Elementwise]]:
    cdf, sf = given
    yield "cdf", lambda x: _widened(cdf(x))
    if sf is not None:
        yield "sf", lambda x: 1 - _widened(sf(x))


def _limit(value_at: Callable[[Array], Array], rungs: Array | int, target: int) -> Array:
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
    is_flat = abs(value - before) <= _tolerance(value) / 16
    return jnp.where(is_flat | ~climbing(before, value), value, jnp.nan)


def _tolerance(like: Any) -> float:
    return 1e-9 if like.dtype == np.float64 else 1e-5


def _widened(value: Array) -> Array:
    return value if value.dtype == np.float64 else value.astype(np.float32)
