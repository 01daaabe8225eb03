"""From a key to random words, and from words to uniforms that resolve both ends."""

import functools
import math
from typing import Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.arrays.types import DTypeLike, Shape
from jaxig._base.random.generators import philox_2x32, philox_4x32, threefry
from jaxig._base.special.elementary import log, log1p
from jaxig._base.xla.fusion import store_on_cpu

MAX_SIZE = 2**32

# The first word of a counter says what the hash is for. JAX's own counters start below 2^31, with
# `jax_threefry_partitionable` on or off, so no draw here repeats the bits of a key derived there.
_SUBKEYS, _DRAWS = np.uint32(2**32 - 1), np.uint32(2**32 - 2)
_CANDIDATES = np.uint32(2**31)  # plus twice the number of the attempt
_SPREAD = np.uint32(0x9E3779B9)  # odd, so a product with it loses no bit

Family: TypeAlias = Literal["threefry2x32", "philox4x32"]  # JAX's two types of key with 64 bits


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


def family_of(key: Array) -> Family:
    """A Philox key gives Philox bits, and a key of any other type gives Threefry bits."""
    return "philox4x32" if str(jax.random.key_impl(key)).startswith("philox") else "threefry2x32"


def in_two_words(key: Array) -> Array:
    """A key of the same family that depends on every word of this one."""
    return jax.random.wrap_key_data(jnp.stack(key_words(key)), impl=family_of(key))


def fold_in(key: Array, index: Array | int) -> Array:
    """The key's independent child number `index`, which has 64 bits even if the key has 32."""
    family = family_of(key)
    child = _hash(family, key_words(key), _SUBKEYS, jnp.asarray(index).astype(jnp.uint32))
    return jax.random.wrap_key_data(store_on_cpu(jnp.stack(child, axis=-1)), impl=family)


def split(key: Array, shape: Shape) -> Array:
    """An array of the key's children."""
    return fold_in(key, flat_index(shape))


def uniform_pair(key: Array, shape: Shape, dtype: DTypeLike) -> tuple[Uniform, Uniform]:
    """Two independent uniforms, on a grid of step 2^-32 in float32 and 2^-64 in float64."""
    return _uniform_pair(family_of(key), key_words(key), _DRAWS, flat_index(shape), dtype)


def word_pair(key: Array, shape: Shape) -> tuple[Array, Array]:
    return _hash(family_of(key), key_words(key), _DRAWS, flat_index(shape))


class Noise(NamedTuple):
    """The randomness of one candidate, which depends only on a key's words and on two numbers."""

    family: Family
    words: tuple[Array, Array]
    attempt: Array
    element: Array
    dtype: DTypeLike

    def pair(self, number: Literal[0, 1] = 0) -> tuple[Uniform, Uniform]:
        purpose = self._purpose(number)
        return _uniform_pair(self.family, self.words, purpose, self.element, self.dtype)

    def word(self) -> Array:
        """Random bits, to be used in place of the second pair."""
        return _hash(self.family, self.words, self._purpose(1), self.element)[0]

    def _purpose(self, number: int) -> Array:
        return _CANDIDATES + 2 * self.attempt.astype(jnp.uint32) + number


def uniform(key: Array, shape: Shape, dtype: DTypeLike) -> Uniform:
    return uniform_pair(key, shape, dtype)[0]


def from_words(high: Array, low: Array | None = None) -> Uniform:
    """The midpoint of a cell: of 2^32 in float32 from one word, of 2^64 in float64 from two."""
    # Read as a signed integer, a word measures u from 0 if positive and from 1 if negative.
    signed = lax.bitcast_convert_type(high, jnp.int32)
    dtype = jnp.float32 if low is None else jnp.float64
    # The sum comes last, since XLA pulls a last factor out of a scalar's powers, which overflow.
    level = signed.astype(dtype) * 2.0**-32 + 2.0**-33
    if low is not None:
        level += (lax.bitcast_convert_type(low, jnp.int32).astype(dtype) + 0.5) * 2.0**-64
    return Uniform(jnp.abs(level), signed < 0)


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
    family: Family,
    words: tuple[Array, Array],
    purpose: Array | np.uint32,
    index: Array,
    dtype: DTypeLike,
) -> tuple[Uniform, Uniform]:
    if dtype == jnp.float32:
        first, second = _hash(family, words, purpose, index)
        return from_words(first), from_words(second)
    four = _wide_hash(words, purpose, index)
    return from_words(*four[:2]), from_words(*four[2:])


@functools.partial(jax.jit, static_argnums=0)
def _hash(
    family: Family, words: tuple[Array, Array], purpose: Array, index: Array
) -> tuple[Array, Array]:
    if family == "threefry2x32":
        return threefry(words, (purpose, index))
    # Philox-4x32 would slow a CPU, and Philox-2x32 has a key of one word. So the second word goes
    # into the counter, spread out so that no two keys that are close exchange their purposes.
    return philox_2x32(words[0], (purpose ^ words[1] * _SPREAD, index))


@jax.jit
def _wide_hash(words: tuple[Array, Array], purpose: Array, index: Array) -> tuple[Array, ...]:
    zero = jnp.zeros_like(index)
    return philox_4x32(words, (zero + purpose, index, zero, zero))


def key_words(key: Array) -> tuple[Array, Array]:
    data = jax.random.key_data(key).ravel()
    data = jnp.pad(data, (0, data.size % 2))
    state = (data[0], data[1])
    for i in range(2, data.size, 2):
        state = threefry(state, (data[i], data[i + 1]))
    return state
