"""From whatever holds a user's numbers to an array."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import FLOATS
from jaxig._base.tracing.internals import is_tracer

_NO_NUMBER = str, np.timedelta64, np.datetime64  # though `float` would read some of them
_REMEDIES = [
    (
        (np.timedelta64, datetime.timedelta),
        "; divide durations by a unit of time, as in "
        "np.asarray(x, 'timedelta64[us]') / np.timedelta64(1, 'h')",
    ),
    (
        (np.datetime64, datetime.date),
        "; subtract the start and divide by a unit of time, as in "
        "np.asarray(end - start, 'timedelta64[us]') / np.timedelta64(1, 'h')",
    ),
    ((str,), "; convert text to numbers first, as with pandas.to_numeric"),
]
_NUMERAL = re.compile(r"\s*[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?\s*")


def as_param(name: str, value: Any) -> Array:
    """A Python number stays weakly typed."""
    return jnp.asarray(value if isinstance(value, int | float) else as_array(name, value))


def as_array(name: str, value: Any) -> Any:
    """An array of JAX if the value holds one, and otherwise of NumPy."""
    try:
        array = _convert(value)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or not _is_real(array.dtype):
        raise TypeError(
            f"{name} must be a real number or an array of them, got {value!r:.60}"
            + _remedy(name, value)
        )
    return array


def as_given(given: Any, array: Any) -> Any:
    """An array that was made from `given`. Python's numbers and lists keep no say in the dtype."""
    is_python = type(given) in (float, int, list, tuple) and type(array) is np.ndarray
    return array.tolist() if is_python else array


def unwrap(value: Any) -> Any:
    """The array inside a wrapper such as a Flax parameter, or else the value itself."""
    wraps = not isinstance(value, Array) and hasattr(value, "__jax_array__")
    return value.__jax_array__() if wraps else value


def on_host_if_known(array: Any) -> Any:
    """For the few checks that are worth a wait for the device."""
    known = not is_tracer(array) and getattr(array, "is_fully_addressable", True)
    return np.asarray(jax.device_get(array)) if known else array


def scaled_on_host(weights: Any, in_logs: bool) -> tuple[Any, Any]:
    """Weights whose largest along the last axis is near 1, and the log of what was divided out.

    Rounding to float32 would otherwise lose them. A JAX array is rounded already, and weights that
    are not valid stay as they are, for an error to name.
    """
    if isinstance(weights, Array) or not weights.ndim:
        return weights, 0.0
    wide = weights.astype(np.float64)
    top = wide.max(axis=-1, keepdims=True, initial=-np.inf)
    dtype = weights.dtype if weights.dtype in FLOATS else np.float64
    with np.errstate(over="ignore", under="ignore"):
        if in_logs:
            top = np.where(np.isfinite(top), top, 0)
            return (wide - top).astype(dtype), top
        power = np.where(np.isfinite(top) & (wide >= 0).all(), np.frexp(top)[1], 0)
        return np.ldexp(wide, -power).astype(dtype), power * np.log(2)


def _convert(value: Any) -> Any:
    value = unwrap(value)
    if value is None or isinstance(value, Array):
        return value
    if isinstance(value, list | tuple) and _holds_jax_array(value):
        return jnp.asarray([_convert(item) for item in value])
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    array = np.asarray(value)
    if array.dtype == object and not any(isinstance(item, _NO_NUMBER) for item in array.flat):
        return np.where(_is_pandas_na(array), np.nan, array).astype(np.float64)
    return array


def _holds_jax_array(items: Sequence[Any]) -> bool:
    kinds = set(map(type, items)) - {float, int, bool}
    return bool(kinds) and any(
        _holds_jax_array(item)
        if isinstance(item, list | tuple)
        else isinstance(unwrap(item), Array)
        for item in items
    )


def _remedy(name: str, value: Any) -> str:
    """For what people store in place of numbers."""
    if type(value).__name__ == "CensoredData":
        return "; pass the recorded values, with right_censored, left_censored or interval_end"
    try:
        items = np.asarray(value).ravel()[:1000]
    except (TypeError, ValueError):
        return ""
    texts = [str(item) for item in items if isinstance(item, str)]
    if texts and not any(map(_NUMERAL.fullmatch, texts)):
        return (
            f"; for a flag or one of two choices, compare the words, as in {name} == {texts[0]!r}; "
            "number more choices with pandas.factorize; and for conditions or a design, give each "
            "word a column with pandas.get_dummies"
        )
    found = (advice for kinds, advice in _REMEDIES if any(isinstance(x, kinds) for x in items))
    return next(found, "")


_is_pandas_na = np.vectorize(lambda item: type(item).__name__ == "NAType", [bool])


def _is_real(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and (dtype.kind in "biuf" or dtype in FLOATS)
