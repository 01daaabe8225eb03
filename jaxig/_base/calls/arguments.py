"""The one place where arguments are checked.

Values on the host are checked here and now. JAX arrays are not read, since that would wait
for the device: `dispatch` masks their bad elements inside the compiled program.
"""

import operator
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import FLOATS
from jaxig._base.arrays.precision import allows_explicit_x64
from jaxig._base.arrays.shapes import is_symbolic, require_fixed
from jaxig._base.arrays.types import DTypeLike, Shape, ShapeLike
from jaxig._base.calls.conversion import as_array, as_param, unwrap
from jaxig._base.calls.domains import (
    NON_NEGATIVE,
    POSITIVE,
    POSITIVE_FINITE,
    REAL,
    Argument,
    Constraint,
    Domain,
)
from jaxig._base.calls.mistakes import refuse_table_beside_vector

_MUCH = 0.01  # of a tail's probability


class Checked(NamedTuple):
    """Arguments as arrays, with the dtype and the shape of the result."""

    values: list[Any]
    dtype: np.dtype
    shape: Shape


def check(
    arguments: Sequence[Argument], shape: ShapeLike = None, dtype: DTypeLike = None
) -> Checked:
    """Convert the arguments to arrays, and raise on what can be seen to be wrong."""
    if all(map(_is_plainly_valid, arguments)):  # the commonest small call, kept short
        dtype = check_float_dtype(dtype)
        scalar = working_dtype(dtype).type
        values = [scalar(value) for argument in arguments for value in argument.values.values()]
        return Checked(values, dtype, () if shape is None else check_shape(shape))

    given = {name: value for argument in arguments for name, value in argument.values.items()}
    arrays = {name: as_array(name, value) for name, value in given.items()}
    refuse_table_beside_vector(given)
    dtype = _common_dtype(given, arrays) if dtype is None else check_float_dtype(dtype)
    values = []
    for domain, named in arguments:
        group = {name: arrays[name] for name in named}
        if len(group) > 1:
            result_shape(group, None)
        values += _check_range(domain, group, working_dtype(dtype))
    lists = [name for domain, named in arguments if domain.is_listed for name in named]
    return Checked(values, dtype, result_shape(arrays, shape, lists))


def check_params(named: Mapping[str, Any], shape: ShapeLike) -> tuple[list[Array], Shape]:
    """Arrays of any range, which keep their own dtypes, and the shape of the result."""
    arrays = {name: as_param(name, param) for name, param in named.items()}
    return list(arrays.values()), result_shape(arrays, shape)


def working_dtype(dtype: np.dtype) -> np.dtype:
    """Half precision is computed in float32."""
    return dtype if dtype.itemsize >= 4 else FLOATS[0]


def check_key(key: Any) -> Array:
    """A single typed key, from a typed key or a `PRNGKey` array."""
    key = unwrap(key)
    if not isinstance(key, Array | np.ndarray):
        raise TypeError(f"key must come from jax.random.key or PRNGKey, got {key!r:.60}")
    if not jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key):
        try:
            key = jax.random.wrap_key_data(jnp.asarray(key))
        except TypeError:
            raise TypeError(
                "key must come from jax.random.key or PRNGKey, "
                f"got an array of {key.dtype} with shape {key.shape}"
            ) from None
    if key.shape:
        raise ValueError(f"key must be a single key, got shape {key.shape}; use jax.vmap for many")
    if jax.config.jax_debug_key_reuse:  # type: ignore[attr-defined]
        # jaxig reads the key's words itself, which JAX's checker would not count as a use.
        key, spent = jax.random.clone(key), key
        jax.random.bits(spent, (0,))
    return key


def check_shape(shape: Any) -> Shape:
    try:
        sizes = tuple(map(_as_size, shape if np.iterable(shape) else (shape,)))
    except TypeError:
        raise TypeError(
            f"shape must be an int or a sequence of ints, fixed under jit, got {shape!r:.60}"
        ) from None
    if any(size < 0 for size in sizes):
        raise ValueError(f"shape must have no negative size, got {sizes}")
    return sizes


def check_count(name: str, value: Any, minimum: int) -> int:
    require_fixed([value], name)
    try:
        count = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an int, fixed under jit, got {value!r:.60}") from None
    if count < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {count}")
    return count


def check_axis(axis: Any, shape: Shape, minimum: int) -> int:
    """The axis of the observations, counted from the front."""
    if not shape:
        raise ValueError("the data must be an array of observations, got a scalar")
    require_fixed(shape, "a summary of data")
    index = check_count("axis", axis, -len(shape))
    if index >= len(shape):
        raise ValueError(f"axis {axis} is out of range for data of shape {shape}")
    if shape[index] < minimum:
        remedy = f" along axis {axis} of shape {shape}; pass a single column as a vector, or name "
        raise ValueError(
            f"the data must hold {minimum} or more observations, got {shape[index]}"
            + (f"{remedy}the axis of the observations, as in axis=0" if len(shape) > 1 else "")
        )
    return index % len(shape)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def check_float_dtype(dtype: DTypeLike) -> np.dtype:
    resolved = _resolve_dtype(float if dtype is None else dtype)
    if resolved not in FLOATS:
        raise TypeError(f"dtype must be float16, bfloat16, float32 or float64, got {resolved}")
    return resolved


def check_count_dtype(dtype: DTypeLike) -> np.dtype:
    resolved = _resolve_dtype(int if dtype is None else dtype)
    if resolved.kind != "i":
        raise TypeError(f"dtype must be a signed integer, as -1 marks a bad count, got {resolved}")
    return resolved


def _as_size(size: Any) -> Any:
    return size if is_symbolic([size]) else operator.index(size)


def _is_plainly_valid(argument: Argument) -> bool:
    """A positive Python number, far from the ends of float32, where any such number will do."""
    if argument.domain not in (POSITIVE, POSITIVE_FINITE, NON_NEGATIVE, REAL):
        return False
    value: Any = next(iter(argument.values.values()))
    return type(value) in (float, int) and 1e-30 < value < 1e30


def _resolve_dtype(dtype: Any) -> np.dtype:
    try:
        asked = np.dtype(dtype)
    except (TypeError, ValueError):
        raise TypeError(f"dtype must be a dtype such as jnp.float32, got {dtype!r:.60}") from None
    available = np.dtype(jax.dtypes.canonicalize_dtype(asked))
    if available == asked or dtype is float or dtype is int:
        return available
    if not allows_explicit_x64():
        raise ValueError(f"dtype {asked} needs jax.config.update('jax_enable_x64', True)")
    return asked


def _common_dtype(given: dict[str, Any], arrays: dict[str, Any]) -> np.dtype:
    """The widest float among the arrays. Python numbers, lists and integers have no say."""
    floats = {
        array.dtype
        for name, array in arrays.items()
        if array.dtype in FLOATS
        and type(given[name]) not in (float, int, list, tuple)
        and not getattr(array, "weak_type", False)
    }
    on_device = [array for array in arrays.values() if isinstance(array, Array)]
    if any(array.dtype == np.float64 and not array.weak_type for array in on_device):
        return np.dtype(np.float64)  # which JAX may allow with x64 off
    if len(floats) > 1:
        floats = {max(FLOATS[0], *floats, key=lambda dtype: dtype.itemsize)}
    return np.dtype(jax.dtypes.canonicalize_dtype(floats.pop() if floats else float))


def result_shape(arrays: dict[str, Any], shape: ShapeLike, lists: Collection[str] = ()) -> Shape:
    asked = None if shape is None else check_shape(shape)
    shapes = [a.shape[:-1] if name in lists else a.shape for name, a in arrays.items() if a.shape]
    if not shapes:
        return asked or ()
    try:
        common = jnp.broadcast_shapes(*shapes, asked or ())
        if asked is None or common == asked:
            return common
    except ValueError:
        pass
    found = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
    target = "together" if asked is None else f"to shape {asked}"
    aside = f", apart from the last axis of {', '.join(lists)}" if lists else ""
    raise ValueError(f"the arguments must broadcast {target}{aside}, got shapes {found}")


def _check_range(domain: Domain, group: dict[str, Any], dtype: np.dtype) -> list[Any]:
    """Round the host values to `dtype`, and raise if they are then outside the domain."""
    rounded = {
        name: value if isinstance(value, Array) else _round(value, dtype)
        for name, value in group.items()
    }
    for constraint in domain.constraints or [domain.constraint(*group)]:
        values = [rounded[name] for name in constraint.names]
        if not any(isinstance(value, Array) for value in values):
            _check_constraint(constraint, values, [group[name] for name in constraint.names])
    for name, value in group.items() if domain.ends else ():
        if not isinstance(value, Array) and (lost := loses(_MUCH, domain.ends, value, dtype)).any():
            raise ValueError(
                f"{name} = {value[lost][0]} is rounded to {rounded[name][lost][0]!s} in {dtype}, "
                "which gives another quantile; pass the probability of the other side, or use "
                "jax.config.update('jax_enable_x64', True)"
            )
    return list(rounded.values())


def loses(share: float, ends: Sequence[float], value: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Where rounding a value on the host costs more than that share of its distance to an end."""
    if value.dtype.kind != "f" or value.dtype.itemsize <= dtype.itemsize:
        return np.zeros(value.shape, bool)
    with np.errstate(invalid="ignore"):
        error = abs(_round(value, dtype) - value)
        distance = np.fmin(value - ends[0], ends[1] - value)
        return np.asarray((distance > 0) & (error > share * distance))


def _check_constraint(constraint: Constraint, values: list[Any], unrounded: list[Any]) -> None:
    good = constraint.holds(*values)
    if good.all() if good.shape else good:
        return
    for value in values:
        good = good | np.isnan(value)  # NaN in gives NaN out
    if not good.all():
        first = np.unravel_index(np.argmin(good), good.shape)
        culprits = [np.broadcast_to(value, good.shape)[first] for value in unrounded]
        found = " and ".join(map(str, culprits))
        position = f" at index {', '.join(map(str, first))}" if first else ""
        rounding = f" once rounded to {values[0].dtype}" if constraint.holds(*culprits) else ""
        names = " and ".join(constraint.names)
        advice = f"; {constraint.advice}" if constraint.advice else ""
        raise ValueError(
            f"{names} must be {constraint.requirement}{rounding}, got {found}{position}{advice}"
        )


def _round(value: Any, dtype: np.dtype) -> Any:
    """Round as the device does: subnormal numbers count as zero."""
    with np.errstate(over="ignore", under="ignore"):
        rounded = np.asarray(value, dtype)
    return np.where(abs(rounded) < np.finfo(dtype).tiny, dtype.type(0), rounded)
