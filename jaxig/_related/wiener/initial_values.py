"""Where the fit's search starts.

Two options give the likelihood several peaks, and so need several starts. With lapses, the shift
can stop beside any fast response. A free `drift_sd` often has one peak near 0 and one far from it.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.special.elementary import log, log1p
from jaxig._general.fitting.linear_algebra import contract
from jaxig._related.wiener.trials import FIRST_GAP, Data, of_each_trial, quantiles_by_condition


class _Shift(NamedTuple):
    fast_share: float  # of the responses, which are taken for lapses
    lead: float  # from the shift to the fastest of the others


_VARIANCES = 0.0, 3.0, 300.0
# A climb from the first comes down to the fastest response unless that is far from the rest.
_FRESH = _Shift(0.05, 0.25), _Shift(0, 1), _Shift(0.01, 0.25), _Shift(0.25, 0.25)
_MOVES = _Shift(0, 0.5), _Shift(0, 0.1), _Shift(0.02, 0.1), _Shift(0.06, 0.1), _Shift(0.15, 0.1)


class Initial(NamedTuple):
    """Each on the scale on which it is searched."""

    drifts: Any
    boundary: Any
    start: Any
    gap: Any
    variance: Any


class Held(NamedTuple):
    """In the unit of the search. What is free is None, and so is the variance of a steady drift."""

    boundary: Any
    start: Any
    gap: Any
    variance: Any


def initial_values(data: Data, held: Held, free_sd: bool) -> tuple[Initial, Initial | None]:
    """The first start, and the further ones as rows."""
    dtype, passes_guesses = data.since.dtype, data.lapses is not None and held.gap is None
    variances = jnp.asarray(_VARIANCES if free_sd else [0], dtype)
    if passes_guesses:
        gaps, moves = jnp.split(_gaps(data, _FRESH + _MOVES), [len(_FRESH)])
    else:
        gaps = jnp.full((1, *_shape(data.conditions.shift)), FIRST_GAP, dtype)
    guess = functools.partial(_by_moments, data, held)
    if not passes_guesses and not free_sd:
        return guess(gaps[0], variances[0]), None

    grid = jax.vmap(jax.vmap(guess, (None, 0)), (0, None))(gaps, variances)
    rows = Initial(*(each.reshape(-1, *each.shape[2:]) for each in grid))
    if passes_guesses:
        rows = _with_moves(rows, log(moves))
    return Initial(*(each[0] for each in rows)), Initial(*(each[1:] for each in rows))


def count_sure_starts(free_sd: bool) -> int:
    """The first rows, which have one shift."""
    return len(_VARIANCES) if free_sd else 1


def _gaps(data: Data, shifts: Sequence[_Shift]) -> Array:
    shares, leads = jnp.asarray(shifts, data.since.dtype).T
    edges = quantiles_by_condition(data.since, data.exact, data.conditions.shift, shares)
    return jnp.expand_dims(leads, range(1, edges.ndim)) - jnp.minimum(edges, 0)


def _with_moves(rows: Initial, gaps: Array) -> Initial:
    """Each move changes the shift of one condition, and keeps the rest of the best fit so far."""
    if gaps.ndim > 1:
        alone = np.eye(gaps.shape[1], dtype=bool)[:, None]
        gaps = jnp.where(alone, gaps[None], jnp.nan).reshape(-1, gaps.shape[1])
    kept = Initial(*(jnp.full((len(gaps), *each.shape[1:]), jnp.nan, gaps.dtype) for each in rows))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), rows, kept._replace(gap=gaps))


def _by_moments(data: Data, held: Held, gap: Array, variance: Array) -> Initial:
    """Wald's identities: a path less its drift ends with mean 0, and the mean time as variance."""
    lasting = data.since + (of_each_trial(gap, data.conditions.shift) if held.gap is None else 0)
    exact, shares, lasting = data.exact, data.shares, jnp.maximum(lasting, 0)
    if data.lapses is not None:
        kept = (lasting > 0) & (lasting < 8)
        exact, shares = jnp.where(kept, exact, 0), jnp.where(kept, shares, 0)

    moved = data.choice - (0.5 if held.start is None else held.start)  # in boundaries
    drifts = ((exact * moved)[:, None] * data.design).sum(axis=0)
    noise = jnp.where(exact > 0, moved, 0) - lasting * contract(data.design, drifts)
    square = (shares * lasting).sum() / ((shares * noise * noise).sum() + eps(noise))
    spread = variance if held.variance is None else held.variance
    boundary = jnp.sqrt(jnp.where(square > 0, square, 1) * (1 + spread))
    boundary = boundary if held.boundary is None else held.boundary
    return Initial(
        boundary * drifts,
        jnp.broadcast_to(log(boundary), _shape(data.conditions.boundary)),
        jnp.zeros(_shape(data.conditions.start), gap.dtype),
        log(gap),
        log1p(variance),
    )


def _shape(indicators: Array | None) -> tuple[int, ...]:
    return () if indicators is None else indicators.shape[1:]
