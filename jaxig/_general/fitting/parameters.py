"""The parameters of a fit, and their places in the vector that the search moves."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.floats import tiny
from jaxig._base.arrays.types import Shape
from jaxig._base.autodiff.arithmetic import reciprocal


class Parameter(NamedTuple):
    """It is `unit` times `constrain(x)`, for an x that may be any real number."""

    name: str
    start: Array  # the first x, which has the parameter's shape
    constrain: Callable[[Array], Array] = jnp.asarray  # must close over nothing
    held: Array | None = None  # a value. Such a parameter has no x, no error and no part in the AIC
    unit: Array | None = None
    lowest: Array | float = -math.inf  # a bound on x, for the last parameter that is free
    restarts: Array | None = None  # a row for each further start; NaN is the best x so far
    even_within: Array | None = None  # for `soft_square`, if the objective is even in the last x


class _Place(NamedTuple):
    name: str
    constrain: Callable[[Array], Array]
    shape: Shape


class Constants(NamedTuple):
    held: dict[str, Array]
    units: dict[str, Array]
    softness: dict[str, Array]


class Layout(NamedTuple):
    """What is known of the free parameters at compile time."""

    places: tuple[_Place, ...]

    def values_at(self, position: Array, constants: Constants) -> dict[str, Array]:
        values, end = dict(constants.held), 0
        for name, constrain, shape in self.places:
            start, end = end, end + math.prod(shape)
            x = position[start:end].reshape(shape)
            value = constrain(
                _soft_root(x, constants.softness[name]) if name in constants.softness else x
            )
            values[name] = constants.units[name] * value if name in constants.units else value
        return values


def inverse_expm1(x: Array) -> Array:
    """A map for a parameter whose limit at inf is an ordinary point, x = 0."""
    return reciprocal(jnp.expm1(x))


def soft_square(x: Array, scale: Array | None) -> Array:
    """What the search moves in place of x. It grows as x^2 below `scale`, and as x above.

    An objective that is even in x has no slope at 0, but it has one in x^2.
    """
    return x if scale is None else x * (x / jnp.maximum(jnp.hypot(x, scale) + scale, tiny(x)))


def _soft_root(squared: Array, scale: Array) -> Array:
    return squared * jnp.sqrt(1 + 2 * scale * reciprocal(squared))


def lay_out(parameters: Sequence[Parameter]) -> tuple[Layout, Constants, Array, Array]:
    """The last two results are a row for each first position, and the bound on its last number."""
    free = [each for each in parameters if each.held is None]
    constants = Constants(
        {each.name: each.held for each in parameters if each.held is not None},
        {each.name: each.unit for each in free if each.unit is not None},
        {each.name: each.even_within for each in free if each.even_within is not None},
    )
    layout = Layout(tuple(_Place(each.name, each.constrain, each.start.shape) for each in free))
    count = max(0 if each.restarts is None else len(each.restarts) for each in free)
    starts = jnp.concatenate(
        [soft_square(_starts(each, count), each.even_within) for each in free], 1
    )
    lowest = jnp.asarray(free[-1].lowest, starts.dtype)
    return layout, constants, starts, soft_square(lowest, free[-1].even_within)


def _starts(parameter: Parameter, count: int) -> Array:
    first, further = parameter.start.reshape(1, -1), parameter.restarts
    if further is None:
        return jnp.broadcast_to(first, (1 + count, first.size))
    return jnp.concatenate([first, further.reshape(count, first.size)])
