"""Passing a probability to a quantile function, without rounding away the digits of its tail."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import FLOATS
from jaxig._base.arrays.types import ArrayLike, DTypeLike
from jaxig._base.calls.arguments import check, loses, working_dtype
from jaxig._base.calls.conversion import as_array
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import LOG_PROBABILITY, PROBABILITY, REAL, Argument

_SOME_DIGITS = 2.0**-21  # four roundings of float32


def invert(
    kernel: Callable[..., Any], name: str, p: ArrayLike, *law: Argument, upper: bool, log: bool
) -> Array:
    """`evaluate` for a quantile function, whose kernel takes `upper` and `in_logs`.

    A probability on the host goes in by its log if rounding would cost the digits of its tail.
    """
    lost, dtype = (None, None) if log else _lost_digits(name, p, *law)
    if lost is None:
        given = (LOG_PROBABILITY if log else PROBABILITY)(**{name: p})
        return evaluate(kernel, given, *law, upper=upper, in_logs=bool(log))
    known = as_array(name, p)
    logs = LOG_PROBABILITY(log_level=np.log(np.where(lost, known, 1)))
    if lost.all():
        return evaluate(kernel, logs, *law, dtype=dtype, upper=upper, in_logs=True)
    plain = PROBABILITY(**{name: np.where(lost, 0.5, known)})
    return evaluate(_by_logs, plain, logs, *law, dtype=dtype, quantile=kernel, upper=upper)


def _lost_digits(
    name: str, p: ArrayLike, *law: Argument, dtype: DTypeLike = None
) -> tuple[np.ndarray | None, DTypeLike]:
    """Where rounding would spoil a probability's tail, if anywhere, and the dtype of the call."""
    known = as_array(name, p)
    if (
        isinstance(known, Array)
        or not (lost := loses(_SOME_DIGITS, (0, 1), known, FLOATS[0])).any()
    ):
        return None, dtype
    dtype = check([REAL(**{name: p}), *law], None, dtype).dtype
    return (lost if working_dtype(dtype) == FLOATS[0] else None), dtype


def from_nearer_end(
    name: str, p: ArrayLike, *law: Argument, dtype: DTypeLike = None
) -> tuple[ArrayLike, np.ndarray | None, DTypeLike]:
    """p, with the complement taken on the host where its digits need that; where; and the dtype."""
    lost, dtype = _lost_digits(name, p, *law, dtype=dtype)
    if lost is None:
        return p, None, dtype
    known = as_array(name, p)
    flipped = lost & (known > 0.5)
    return np.where(flipped, 1 - known, known), flipped, dtype


def _by_logs(p: Array, logs: Array, *law: Array, quantile: Callable, upper: bool) -> Array:
    """The quantile at the logs where they are not 0, and elsewhere at p."""
    in_logs = quantile(logs, *law, upper=upper, in_logs=True)
    return jnp.where(logs < 0, in_logs, quantile(p, *law, upper=upper, in_logs=False))
