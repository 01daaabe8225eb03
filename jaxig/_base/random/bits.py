"""From a key to random words, and from words to uniforms that resolve both ends.

Every type of key feeds the same generator. A hash has four words, and none is wasted: an element
that needs fewer shares a hash with its neighbours, or with the other candidate of its round.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import eps
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.arrays.types import DTypeLike, Shape
from jaxig._base.random.philox import philox
from jaxig._base.special.elementary import log, log1p
from jaxig._base.xla.columns import in_columns
from jaxig._base.xla.fusion import store_on_cpu

MAX_SIZE = 2**32

# The first word of a counter says what the hash is for. JAX's own counters start below 2^31, so no
# draw here repeats the bits that JAX takes from a Philox key.
_KEY, _SUBKEYS, _DRAWS = (np.uint32(2**32 - number) for number in (1, 2, 3))
_CANDIDATES = np.uint32(2**31)  # plus the number of the candidate
_ZERO = np.uint32(0)
_WORTH_STORING = 256  # elements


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
    def signed_p(self) -> Array:
        """A signed probability: u on the lower side, and -(1 - u) on the upper."""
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


def key_words(key: Array) -> list[Array]:
    """Two words that depend on every word of the key."""
    first, second, *rest = *jax.random.key_data(key), _ZERO
    for pair in zip(rest[::2], rest[1::2], strict=False):
        first, second, *_ = philox((first, second), (_KEY, *pair, _ZERO))
    return [first, second]


def as_default_key(key: Array) -> Array:
    """The same source of bits, as a key of JAX's default type."""
    data = jax.random.key_data(key)
    return _as_key(data if len(data) == 2 else jnp.stack(key_words(key)))


def fold_in(key: Array, index: Array | int) -> Array:
    """The key's independent child number `index`, which has 64 bits even if the key has 32."""
    child = _hash(key_words(key), _SUBKEYS, jnp.asarray(index).astype(jnp.uint32), 2)
    return _as_key(store_on_cpu(jnp.stack(child, axis=-1)))


def split(key: Array, shape: Shape) -> Array:
    """An array of the key's children."""
    return fold_in(key, flat_index(shape))


def words(key: Array, shape: Shape, count: int) -> list[Array]:
    """`count` random words for each element: 1, 2, or a multiple of 4."""
    group, place = _neighbours(shape, max(4 // count, 1))
    return _share(_hash(key_words(key), _DRAWS, group, max(count, 4)), place, count)


def uniforms(key: Array, shape: Shape, dtype: DTypeLike, count: Literal[1, 2, 4]) -> list[Uniform]:
    """Independent uniforms, on a grid of step 2^-32 in float32 and 2^-64 in float64."""
    return as_uniforms(words(key, shape, count * _words_in(dtype)), dtype)


def word(key: Array, shape: Shape) -> Array:
    return _shared_by(4, lambda shape: words(key, shape, 1)[0], shape)


def uniform(key: Array, shape: Shape, dtype: DTypeLike) -> Uniform:
    sharing = 4 // _words_in(dtype)
    signed_p = _shared_by(sharing, lambda shape: uniforms(key, shape, dtype, 1)[0].signed_p, shape)
    return Uniform(jnp.abs(signed_p), signed_p < 0)


def in_pairs(sample: Callable[..., Array], key: Array, shape: Shape, *params: Array) -> Array:
    """A short `sample(key, shape, *params)` from `uniforms_of_pair`, laid out to share its work."""
    return in_columns(2, functools.partial(sample, key), shape, *params)


def uniforms_of_pair(
    key: Array, shape: Shape, dtype: DTypeLike
) -> tuple[list[Uniform], Uniform, Array]:
    """Two uniforms that two neighbours both get, one of its own for each, and which is second."""
    pair, place = _neighbours(shape, 2)
    half = 2 * _words_in(dtype)
    both = _hash(key_words(key), _DRAWS, pair, 2 * half)
    own = _share(both[half:], place, half // 2)
    return as_uniforms(both[:half], dtype), from_words(*own), place == 1


class Noise(NamedTuple):
    """The randomness of a candidate for one element. It is the first or second of its round.

    Each call of a method starts from the same bits, so a candidate makes one call.
    """

    key: Sequence[Array]
    round: Array
    place: Array
    element: Array
    dtype: DTypeLike

    def words(self, count: int) -> list[Array]:
        """Two words or more. If two are enough, the candidates of a round share a hash."""
        first = _CANDIDATES + 2 * self.round.astype(jnp.uint32)
        if count == 2:
            return _share(_hash(self.key, first, self.element, 4), self.place, count)
        return _hash(self.key, first + self.place.astype(jnp.uint32), self.element, count)

    def uniforms(self, count: Literal[2, 4]) -> list[Uniform]:
        return as_uniforms(self.words(count * _words_in(self.dtype)), self.dtype)


def from_words(high: Array, low: Array | None = None) -> Uniform:
    """The midpoint of a cell: of 2^32 in float32 from one word, of 2^64 in float64 from two."""
    # Read as a signed integer, a word measures u from 0 if positive and from 1 if negative.
    signed = lax.bitcast_convert_type(high, jnp.int32)
    dtype = jnp.float32 if low is None else jnp.float64
    # The sum comes last, since XLA pulls a last factor out of a scalar's powers, which overflow.
    signed_p = signed.astype(dtype) * 2.0**-32 + 2.0**-33
    if low is not None:
        signed_p += (lax.bitcast_convert_type(low, jnp.int32).astype(dtype) + 0.5) * 2.0**-64
    return Uniform(jnp.abs(signed_p), signed < 0)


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


def _shared_by(count: int, make: Callable[[Shape], Array], shape: Shape) -> Array:
    """`make(shape)`, for which a CPU then hashes once for so many neighbours."""
    few = is_symbolic(shape) or math.prod(shape) < _WORTH_STORING
    return make(shape) if few else in_columns(count, make, shape)


def _neighbours(shape: Shape, size: int) -> tuple[Array, Array]:
    """The number of each element's group of `size` neighbours, and its place in the group."""
    index, divisor = flat_index(shape), np.uint32(size)
    if not shape or is_symbolic(shape) or shape[-1] % size:
        return index // divisor, index % divisor
    # The same numbers, in a form from which a compiler can tell that neighbours share their work.
    column = lax.broadcasted_iota(jnp.uint32, shape, len(shape) - 1)
    row = lax.broadcast_in_dim(flat_index(shape[:-1]), shape, range(len(shape) - 1))
    first = row * np.uint32(shape[-1] // size % 2**32)
    return (first, column) if shape[-1] == size else (first + column // divisor, column % divisor)


def _hash(
    key: Sequence[Array], purpose: Array | np.uint32, index: Array, count: int
) -> list[Array]:
    blocks = np.arange(math.ceil(count / 4), dtype=np.uint32)
    return [word for i in blocks for word in philox(key, (purpose, index, i, _ZERO))][:count]


def _share(hashed: list[Array], place: Array, count: int) -> list[Array]:
    """The `count` words that fall to that place."""
    own = hashed[:count]
    for other in range(1, len(hashed) // count):
        theirs = hashed[other * count :]
        own = [jnp.where(place == other, *pair) for pair in zip(theirs, own, strict=False)]
    return own


def _words_in(dtype: DTypeLike) -> int:
    return np.dtype(dtype).itemsize // 4


def as_uniforms(words: list[Array], dtype: DTypeLike) -> list[Uniform]:
    step = _words_in(dtype)
    return [from_words(*words[i : i + step]) for i in range(0, len(words), step)]


def _as_key(two_words: Array) -> Array:
    """Of JAX's default type, which every function of `jax.random` serves at full speed."""
    return jax.random.wrap_key_data(two_words, impl="threefry2x32")
