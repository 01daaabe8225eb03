"""From a key to random words, and from words to uniforms that resolve both ends."""

import math
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arguments import is_symbolic
from jaxig._base.arrays import DTypeLike, Shape
from jaxig._base.elementary import eps, log, log1p
from jaxig._base.fusion import store_on_cpu
from jaxig._base.generators import philox, threefry

MAX_SIZE = 2**32

# The first word of a counter says what the hash is for. JAX's own counters start below 2^31, with
# `jax_threefry_partitionable` on or off, so no draw here repeats the bits of a key derived there.
_SUBKEYS, _DRAWS = np.uint32(2**32 - 1), np.uint32(2**32 - 2)
_CANDIDATES = np.uint32(2**31)  # plus twice the number of the attempt


class Uniform(NamedTuple):
    """A uniform u on (0, 1), held as its distance to the nearer end."""

    tail: Array
    is_upper: Array

    @property
    def value(self) -> Array:
        return jnp.where(self.is_upper, 1 - self.tail, self.tail)

    @property
    def below_one(self) -> Array:
        """`value`, where that does not round to 1."""
        return jnp.minimum(self.value, 1 - eps(self.tail) / 2)

    @property
    def level(self) -> Array:
        """`tail`, which is negative on the upper side."""
        return jnp.where(self.is_upper, -self.tail, self.tail)

    @property
    def complement(self) -> Array:
        return jnp.where(self.is_upper, self.tail, 1 - self.tail)

    @property
    def log(self) -> Array:
        return jnp.where(self.is_upper, log1p(-self.tail), log(self.tail))

    @property
    def logit(self) -> Array:
        """log(u / (1 - u)), a standard logistic draw."""
        magnitude = log(1 - self.tail) - log(self.tail)
        return jnp.where(self.is_upper, magnitude, -magnitude)

    @property
    def log_logistic_shape(self) -> Array:
        """The log of the logistic density at `logit`, over its peak, from the same two logs."""
        return log(1 - self.tail) + log(self.tail) + math.log(4)


def as_threefry(key: Array) -> Array:
    """A Threefry key that depends on every word of a key of any type."""
    return _wrap(jnp.stack(key_words(key)))


def fold_in(key: Array, index: Array | int) -> Array:
    """The key's independent child number `index`."""
    child = _hash(key_words(key), _SUBKEYS, jnp.asarray(index).astype(jnp.uint32))
    return _wrap(store_on_cpu(jnp.stack(child, axis=-1)))


def split(key: Array, shape: Shape) -> Array:
    """An array of the key's children."""
    return fold_in(key, flat_index(shape))


def uniform_pair(key: Array, shape: Shape, dtype: DTypeLike) -> tuple[Uniform, Uniform]:
    """Two independent uniforms, on a grid of step 2^-32 in float32 and 2^-64 in float64."""
    return _uniform_pair(key_words(key), _DRAWS, flat_index(shape), dtype)


class Noise(NamedTuple):
    """The randomness of one candidate, which depends only on a key's words and on two numbers."""

    words: tuple[Array, Array]
    attempt: Array
    element: Array
    dtype: DTypeLike

    def pair(self, number: Literal[0, 1] = 0) -> tuple[Uniform, Uniform]:
        return _uniform_pair(self.words, self._purpose(number), self.element, self.dtype)

    def word(self) -> Array:
        """Random bits, to be used in place of the second pair."""
        return _hash(self.words, self._purpose(1), self.element)[0]

    def _purpose(self, number: int) -> Array:
        return _CANDIDATES + 2 * self.attempt.astype(jnp.uint32) + number


def uniform(key: Array, shape: Shape, dtype: DTypeLike) -> Uniform:
    return uniform_pair(key, shape, dtype)[0]


def from_words(high: Array, low: Array | None = None) -> Uniform:
    """The midpoint of a cell: of 2^32 in float32 from one word, of 2^64 in float64 from two."""
    # Read as a signed integer, a word measures u from 0 if positive and from 1 if negative.
    signed = lax.bitcast_convert_type(high, jnp.int32)
    if low is None:
        cells = signed.astype(jnp.float32) + 0.5
    else:
        fraction = (lax.bitcast_convert_type(low, jnp.int32).astype(jnp.float64) + 0.5) * 2.0**-32
        cells = signed.astype(jnp.float64) + 0.5 + fraction
    # The bound changes no value. Without it XLA pulls the scale out of a scalar's powers, which
    # then overflow.
    return Uniform(jnp.minimum(jnp.abs(cells) * 2.0**-32, 0.5), signed < 0)


def can_index(shape: Shape) -> Array:
    """Whether one key serves a symbolic shape, which is only known when the program runs."""
    sizes = [jnp.asarray(size, jnp.float32) for size in shape]
    return jnp.asarray(math.prod(sizes) < MAX_SIZE * (1 - 1e-6))


def flat_index(shape: Shape) -> Array:
    if not is_symbolic(shape) and math.prod(shape) > MAX_SIZE:
        raise ValueError(
            f"one key serves at most 2**32 random numbers, and this shape needs {shape}; "
            "split the key and draw in pieces"
        )
    index = jnp.zeros(shape, jnp.uint32)
    for axis, size in enumerate(shape):
        index = index * jnp.asarray(
            size if is_symbolic([size]) else size % 2**32, jnp.uint32
        ) + lax.broadcasted_iota(jnp.uint32, shape, axis)
    return index


def _uniform_pair(
    words: tuple[Array, Array], purpose: Array | np.uint32, index: Array, dtype: DTypeLike
) -> tuple[Uniform, Uniform]:
    if dtype == jnp.float32:
        first, second = _hash(words, purpose, index)
        return from_words(first), from_words(second)
    four = _wide_hash(words, purpose, index)
    return from_words(*four[:2]), from_words(*four[2:])


@jax.jit
def _hash(words: tuple[Array, Array], purpose: Array, index: Array) -> tuple[Array, Array]:
    return threefry(words, (purpose, index))


@jax.jit
def _wide_hash(words: tuple[Array, Array], purpose: Array, index: Array) -> tuple[Array, ...]:
    zero = jnp.zeros_like(index)
    return philox(words, (zero + purpose, index, zero, zero))


def key_words(key: Array) -> tuple[Array, Array]:
    data = jax.random.key_data(key).ravel()
    data = jnp.pad(data, (0, data.size % 2))
    state = (data[0], data[1])
    for i in range(2, data.size, 2):
        state = threefry(state, (data[i], data[i + 1]))
    return state


def _wrap(data: Array) -> Array:
    return jax.random.wrap_key_data(data, impl="threefry2x32")
