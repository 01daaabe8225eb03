"""Rejection from a user's proposal, whose bound is checked, with squeezes of Marsaglia (1977)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.masks import mask_invalid, select
from jaxig._base.arrays.shapes import to_rank
from jaxig._base.arrays.types import ArrayLike, Shape, ShapeLike
from jaxig._base.autodiff.refusals import forbid_gradient
from jaxig._base.calls.arguments import check_count, check_key, check_params, check_shape
from jaxig._base.calls.user_functions import giving_array, run_compiled, traceable_or_none
from jaxig._base.public_names import stored_in
from jaxig._base.random import bits
from jaxig._base.special.elementary import log
from jaxig._base.xla.fusion import compute_once
from jaxig._base.xla.worklist import State, gathers, update_where
from jaxig._general.envelopes.rejection_loop import Rounds, check_size
from jaxig._general.methods.pilot import PILOT_SIZE, warn_of_nan

# Verdicts on a candidate. The larger of two faults wins.
_REJECTED, _ACCEPTED, _UNDECIDED, _UNDEFINED, _UNCOVERED = map(np.uint8, range(5))

_PARAMS_ADVICE = (
    "a parameter holds one number for each draw: pass a vector for each draw as its components, "
    "as in params=tuple(v.T), or use jax.vmap"
)


@stored_in("jaxig.methods")
class Rejection(NamedTuple):
    """Draws made by rejection, and how the sampler fared.

    Attributes:
        samples: The draws.
        acceptance_rate: The share of the first batch of candidates that was accepted.
        dominated: False if some candidate showed the density above the envelope.
    """

    samples: Array
    acceptance_rate: Array
    dominated: Array


def rejection(
    key: Array,
    propose: Callable[..., Array],
    log_ratio: Callable[..., Array],
    shape: ShapeLike = None,
    params: Sequence[ArrayLike] = (),
    *,
    lower_squeeze: Callable[..., Array] | None = None,
    upper_squeeze: Callable[..., Array] | None = None,
    oversample: int = 2,
    max_rounds: int = 256,
) -> Rejection:
    """Draw from a density f, given a proposal g and a bound with f <= M g.

    Every element gets `oversample` candidates and keeps the first that is accepted. Elements left
    empty are topped up. An element is NaN (-1 for integers) if it is still empty after
    `max_rounds` top-ups, or if its ratio is NaN. All elements are if any candidate shows that the
    envelope does not dominate. A fault in a region that no candidate visits cannot be seen. At the
    defaults, empty elements are negligible for acceptance rates above 5%.

    Squeezes help on a CPU, in batches of 1,024 candidates or more. An accelerator gains nothing
    from them. For gradients, see `implicit_gradient`.

    Args:
        key: A JAX random key.
        propose: `propose(key, shape, *params)` draws from g. Its result starts with the axes
            `shape`, and has more if a draw is a vector.
        log_ratio: `log_ratio(x, *params)` is log(f / (M g)), at most 0. Outside the support it
            is -inf.
        shape: The number of draws. By default, the shape of the parameters.
        params: Arrays that broadcast to `shape`. A parameter that differs between elements must
            come through here, not a closure, since top-ups see only some of the elements. Pass a
            vector for each draw as one parameter for each component.
        lower_squeeze: A cheap lower bound on `log_ratio`, with the same arguments.
        upper_squeeze: A cheap upper bound. `log_ratio` then runs on fewer candidates.
        oversample: Candidates per element and round.
        max_rounds: The cap on top-ups.

    Returns:
        `Rejection(samples, acceptance_rate, dominated)`.

    Examples:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> import jaxig
        >>> def propose(key, shape):
        ...     return jax.random.uniform(key, shape)
        >>> result = jaxig.methods.rejection(jax.random.key(0), propose, jnp.log, 1000)
        >>> print(result.samples.shape, result.dominated)
        (1000,) True
    """
    key = bits.as_default_key(check_key(key))
    if not isinstance(params, list | tuple):
        raise TypeError(f"params must be a tuple of arrays, got {params!r:.60}")
    shape = None if shape is None else check_shape(shape)
    try:
        arrays, shape = check_params({f"params[{i}]": v for i, v in enumerate(params)}, shape)
    except ValueError as error:  # the parameters do not broadcast
        raise ValueError(f"{error}; {_PARAMS_ADVICE}") from None
    propose, log_ratio = giving_array("propose", propose), giving_array("log_ratio", log_ratio)
    run = functools.partial(
        _reject,
        propose=propose,
        log_ratio=log_ratio,
        squeezes=(
            traceable_or_none("lower_squeeze", lower_squeeze),
            traceable_or_none("upper_squeeze", upper_squeeze),
        ),
        oversample=check_count("oversample", oversample, 1),
        max_rounds=check_count("max_rounds", max_rounds, 0),
    )

    def pilot(key: Array) -> tuple[Array, Array]:
        own = np.broadcast_shapes((1,) * len(shape), *(array.shape for array in arrays))
        batch = (max(PILOT_SIZE // max(math.prod(own), 1), 1), *own)
        given = [to_rank(array, len(batch)) for array in arrays]
        x = propose(key, batch, *given)
        undefined = jnp.broadcast_to(jnp.isnan(log_ratio(x, *given)), batch)
        return x, functools.reduce(jnp.logical_and, (v == v for v in given), undefined)

    result = run_compiled(lambda key, arrays: run(key, shape, arrays), key, arrays)
    if upper_squeeze is None:  # which may reject a candidate before the ratio sees it
        warn_of_nan("log_ratio", result.samples, pilot)
    return result._replace(samples=forbid_gradient(result.samples, *arrays))


def _reject(
    key: Array,
    shape: Shape,
    params: Sequence[Array],
    propose: Callable[..., Array],
    log_ratio: Callable[..., Array],
    squeezes: tuple[Callable[..., Array] | None, ...],
    oversample: int,
    max_rounds: int,
) -> Rejection:
    check_size(shape)

    def attempt(key: Array, shape: Shape, params: Sequence[Array]) -> tuple[Array, Array]:
        batch = (oversample, *shape)
        params = [to_rank(param, len(batch)) for param in params]
        x = compute_once(propose(bits.fold_in(key, 0), batch, *params))
        _expect_shape("propose", x.shape[: len(batch)], batch)
        verdicts = _judge(bits.fold_in(key, 1), batch, x, params, log_ratio, *squeezes)
        return x, compute_once(verdicts)

    def again(number: Array, slots: Array | None, shape: Shape, params: Sequence[Array]) -> State:
        of_round = bits.fold_in(key, number)
        of_batch = of_round if slots is None else bits.fold_in(of_round, slots[0])
        return _first_accepted(*attempt(of_batch, shape, params))

    candidates, verdicts = attempt(bits.fold_in(key, 0), shape, params)
    first = _first_accepted(candidates, verdicts)
    if gathers(first[1]) or not shape:
        _refuse_closure_over_elements(key, bool(shape), params, propose, log_ratio)
    rounds = Rounds(again, lambda state, _: state[1] == _REJECTED, min(max_rounds + 1, 2**30))
    x, verdict = rounds.top_up(1, first, params)

    # A bound that is false for some parameters may be false, unseen, for the others.
    dominated = ~jnp.any(verdict == _UNCOVERED)
    rate = jnp.mean(verdicts == _ACCEPTED, dtype=jnp.float32)
    return Rejection(mask_invalid(x, (verdict == _ACCEPTED) & dominated), rate, dominated)


def _refuse_closure_over_elements(
    key: Array,
    gathered: bool,
    params: Sequence[Array],
    propose: Callable[..., Array],
    log_ratio: Callable[..., Array],
) -> None:
    """An array in a closure whose length happens to fit a batch would meet the wrong candidates."""
    batch, scalars = (1,) * (1 + gathered), [param.ravel()[0] for param in params]

    def one_candidate() -> tuple[Array, Array]:
        x = propose(key, batch, *scalars)
        return x, log_ratio(x, *scalars)

    x, ratio = jax.eval_shape(one_candidate)
    _expect_shape("propose", x.shape[: len(batch)], batch)
    _expect_shape("log_ratio", ratio.shape or batch, batch)


def _judge(
    key: Array,
    shape: Shape,
    x: Array,
    params: Sequence[Array],
    log_ratio: Callable[..., Array],
    lower_squeeze: Callable[..., Array] | None,
    upper_squeeze: Callable[..., Array] | None,
) -> Array:
    def call(name: str, function: Callable[..., Any]) -> Array:
        value = jnp.asarray(function(x, *params))
        _expect_shape(name, value.shape or shape, shape)
        return jnp.broadcast_to(
            value.astype(value.dtype if value.itemsize > 4 else "float32"), shape
        )

    dtype = jax.eval_shape(lambda: call("log_ratio", log_ratio)).dtype
    log_u = log(bits.uniform(key, shape, dtype).value)
    if lower_squeeze is None and upper_squeeze is None:
        exact = call("log_ratio", log_ratio)
        return _verdict(log_u, exact, exact)

    def bound(name: str, squeeze: Callable[..., Array] | None, default: float) -> Array:
        return (
            jnp.full_like(log_u, default)
            if squeeze is None
            else call(name, squeeze).astype(log_u.dtype)
        )

    low, high = (
        bound("lower_squeeze", lower_squeeze, -np.inf),
        bound("upper_squeeze", upper_squeeze, 0),
    )

    def settle(_: Array | None, shape: Shape, state: State, inputs: Sequence[Array]) -> State:
        (x, _), (log_u, *params) = state, inputs
        exact = jnp.broadcast_to(log_ratio(x, *params), shape).astype(log_u.dtype)
        return x, _verdict(log_u, exact, exact)

    verdict = _verdict(log_u, low, high)
    return update_where(verdict == _UNDECIDED, settle, (x, verdict), (log_u, *params))[1]


def _verdict(log_u: Array, low: Array, high: Array) -> Array:
    """Compare log u with a log-ratio that lies between `low` and `high`."""
    decided = jnp.where(log_u <= low, _ACCEPTED, jnp.where(log_u > high, _REJECTED, _UNDECIDED))
    rounding = eps(log_u) ** 0.5  # a tight envelope may be crossed by this much
    return jnp.where(low > rounding, _UNCOVERED, jnp.where(jnp.isnan(low), _UNDEFINED, decided))


def _first_accepted(candidates: Array, verdicts: Array) -> tuple[Array, Array]:
    x, verdict = candidates[0], verdicts[0]
    for i in range(1, len(verdicts)):
        x = select(verdict == _ACCEPTED, x, candidates[i])
        verdict = jnp.maximum(verdict, verdicts[i])
    return x, verdict


def _expect_shape(name: str, found: Shape, expected: Shape) -> None:
    if found != expected:
        raise ValueError(
            f"{name} must give one result per candidate, shape {expected}, got {found}; "
            f"pass per-element parameters through `params`, where {_PARAMS_ADVICE}"
        )
