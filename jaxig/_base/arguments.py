"""The one place where arguments are checked.

Values on the host are checked here and now. JAX arrays are not read, since that would wait
for the device: `dispatch` masks their bad elements inside the compiled program.
"""

import functools
import math
import operator
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array, export

ArrayLike: TypeAlias = Array | npt.ArrayLike
DTypeLike: TypeAlias = jax.typing.DTypeLike | None
ShapeLike: TypeAlias = int | Sequence[int] | None
Shape: TypeAlias = tuple[int, ...]

_FLOATS = tuple(map(np.dtype, (jnp.float32, jnp.float64, jnp.float16, jnp.bfloat16)))


@dataclass(frozen=True, eq=False)
class Domain:
    """The values that one argument, or a few together, may take."""

    requirement: str
    contains: Callable[..., Any]  # on NumPy and JAX arrays alike; False for NaN
    stand_ins: tuple[float, ...]  # harmless values to compute with in place of bad ones
    rules: tuple["Rule", ...] = ()  # for a domain made by `jointly`
    is_listed: bool = False  # see `listed`

    def __call__(self, **values: ArrayLike) -> "Argument":
        return Argument(self, values)


class Rule(NamedTuple):
    """A condition on some of the arguments of a group."""

    names: tuple[str, ...]
    requirement: str
    holds: Callable[..., Any]


def jointly(stand_ins: Mapping[str, float], rules: Sequence[Rule]) -> Domain:
    """The values that keep every rule. An error names the first rule that they break."""

    def contains(*values: Any) -> Any:
        named = dict(zip(stand_ins, values, strict=True))
        verdicts = (rule.holds(*(named[name] for name in rule.names)) for rule in rules)
        return functools.reduce(operator.and_, verdicts)

    return Domain("consistent", contains, tuple(stand_ins.values()), tuple(rules))


@functools.cache
def listed(domain: Domain) -> Domain:
    """For arrays whose last axis lists the parts of one law, and is no axis of the result."""
    return replace(domain, is_listed=True)


class Argument(NamedTuple):
    domain: Domain
    values: dict[str, ArrayLike]


REAL = Domain("a number", lambda x: x == x, (1.0,))
FINITE = Domain("finite", lambda x: abs(x) < math.inf, (1.0,))
POSITIVE = Domain("positive", lambda x: x > 0, (1.0,))
POSITIVE_FINITE = Domain("positive and finite", lambda x: (x > 0) & (x < math.inf), (1.0,))
NON_NEGATIVE = Domain("finite and not negative", lambda x: (x >= 0) & (x < math.inf), (1.0,))
PROBABILITY = Domain("between 0 and 1", lambda p: (p >= 0) & (p <= 1), (0.5,))
LOG_PROBABILITY = Domain("at most 0, as a log-probability", lambda p: p <= 0, (-1.0,))
FLAG = Domain("true or false", lambda flag: (flag == 0) | (flag == 1), (0.0,))
INTERVAL = Domain(
    "an interval that is not empty, with low < high and 0 < high",
    lambda low, high: (low < high) & (high > 0),
    (1.0, 2.0),
)
BOUNDS = Domain("in order, low < high", lambda low, high: low < high, (1.0, 2.0))


def level(log: bool) -> Domain:
    """The domain of a quantile function's first argument."""
    return LOG_PROBABILITY if log else PROBABILITY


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
    dtype = _common_dtype(given, arrays) if dtype is None else check_float_dtype(dtype)
    values = []
    for domain, named in arguments:
        group = {name: arrays[name] for name in named}
        if len(group) > 1:
            result_shape(group, None)
        values += _check_range(domain, group, working_dtype(dtype))
    lists = [name for domain, named in arguments if domain.is_listed for name in named]
    return Checked(values, dtype, result_shape(arrays, shape, lists))


def shape_of(arguments: Sequence[Argument]) -> Shape:
    """The shape to which the arguments broadcast, with every axis that they have."""
    given = (item for argument in arguments for item in argument.values.items())
    return result_shape({name: as_array(name, value) for name, value in given}, None)


def check_params(named: Mapping[str, Any], shape: ShapeLike) -> tuple[list[Array], Shape]:
    """Arrays of any range, which keep their own dtypes, and the shape of the result."""
    arrays = {name: as_param(name, param) for name, param in named.items()}
    return list(arrays.values()), result_shape(arrays, shape)


def as_param(name: str, value: Any) -> Array:
    """A Python number stays weakly typed."""
    return jnp.asarray(value if isinstance(value, int | float) else as_array(name, value))


def working_dtype(dtype: np.dtype) -> np.dtype:
    """Half precision is computed in float32."""
    return dtype if dtype.itemsize >= 4 else _FLOATS[0]


def check_key(key: Any) -> Array:
    """A single typed key, from a typed key or a `PRNGKey` array."""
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


def is_symbolic(sizes: Iterable[Any]) -> bool:
    """Whether `jax.export` has left one of the sizes open."""
    return any(type(size) is not int and export.is_symbolic_dim(size) for size in sizes)


def require_fixed(sizes: Sequence[Any], what: str) -> None:
    if is_symbolic(sizes):
        raise TypeError(
            f"{what} needs fixed sizes, and {', '.join(map(str, sizes))} is symbolic; "
            "export one program for each size"
        )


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
        raise ValueError(f"the data must hold {minimum} or more observations, got {shape[index]}")
    return index % len(shape)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def check_float_dtype(dtype: DTypeLike) -> np.dtype:
    resolved = _resolve_dtype(float if dtype is None else dtype)
    if resolved not in _FLOATS:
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
    if available != asked and dtype is not float and dtype is not int:
        raise ValueError(f"dtype {asked} needs jax.config.update('jax_enable_x64', True)")
    return available


def as_array(name: str, value: Any) -> Any:
    try:
        array = _convert(value)
    except (TypeError, ValueError, OverflowError):
        array = None
    if array is None or not _is_real(array.dtype):
        raise TypeError(f"{name} must be a real number or an array of them, got {value!r:.60}")
    return array


def _convert(value: Any) -> Any:
    if value is None or isinstance(value, Array):
        return value
    if isinstance(value, list | tuple) and any(
        isinstance(leaf, Array) for leaf in jax.tree.leaves(value)
    ):
        return jnp.asarray(value)
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, value.data)
    array = np.asarray(value)
    if array.dtype == object and not any(isinstance(item, str) for item in array.flat):
        return np.where(_is_pandas_na(array), np.nan, array).astype(np.float64)
    return array


_is_pandas_na = np.vectorize(lambda item: type(item).__name__ == "NAType", [bool])


def _is_real(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and (dtype.kind in "biuf" or dtype in _FLOATS)


def _common_dtype(given: dict[str, Any], arrays: dict[str, Any]) -> np.dtype:
    """The widest float among the arrays. Python numbers, lists and integers have no say."""
    floats = {
        array.dtype
        for name, array in arrays.items()
        if array.dtype in _FLOATS
        and type(given[name]) not in (float, int, list, tuple)
        and not getattr(array, "weak_type", False)
    }
    if len(floats) > 1:
        floats = {max(_FLOATS[0], *floats, key=lambda dtype: dtype.itemsize)}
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
    for rule in domain.rules or [Rule(tuple(group), domain.requirement, domain.contains)]:
        values = [rounded[name] for name in rule.names]
        if not any(isinstance(value, Array) for value in values):
            _check_rule(rule, values, [group[name] for name in rule.names])
    return list(rounded.values())


def _check_rule(rule: Rule, values: list[Any], unrounded: list[Any]) -> None:
    good = rule.holds(*values)
    if good.all() if good.shape else good:
        return
    for value in values:
        good = good | np.isnan(value)  # NaN in gives NaN out
    if not good.all():
        first = np.unravel_index(np.argmin(good), good.shape)
        culprits = [np.broadcast_to(value, good.shape)[first] for value in unrounded]
        found = " and ".join(map(str, culprits))
        position = f" at index {', '.join(map(str, first))}" if first else ""
        rounding = f" once rounded to {values[0].dtype}" if rule.holds(*culprits) else ""
        names = " and ".join(rule.names)
        raise ValueError(f"{names} must be {rule.requirement}{rounding}, got {found}{position}")


def _round(value: Any, dtype: np.dtype) -> Any:
    """Round as the device does: subnormal numbers count as zero."""
    with np.errstate(over="ignore", under="ignore"):
        rounded = np.asarray(value, dtype)
    return np.where(abs(rounded) < np.finfo(dtype).tiny, dtype.type(0), rounded)
