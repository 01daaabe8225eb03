"""Philox-4x32 with 10 rounds, the counter-based generator of Salmon, Moraes, Dror and Shaw (2011).

Written out, the hash fuses with the arithmetic that uses it, so random bits never touch memory.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.precision import x64_mode
from jaxig._base.arrays.shapes import is_symbolic
from jaxig._base.tracing import internals

_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.arange(10, dtype="u4")[:, None] * np.array([0x9E3779B9, 0xBB67AE85], "u4")
_WORTH_A_SCHEDULE = 2**17  # counters for one key


def philox(key: Sequence[Array], counter: Sequence[Array | np.uint32]) -> list[Array]:
    """Four random words, from two of a key and four of a counter. All six broadcast together."""
    return _philox(*_aligned(*key, *counter))


@functools.partial(jax.jit, inline=True)  # traced once
def _aligned(*words: Array) -> list[Array]:
    """An array with the type of the results, and the words as scalars or with that type."""
    zero = functools.reduce(jnp.bitwise_or, map(jnp.zeros_like, jnp.broadcast_arrays(*words)))
    return [zero, *(zero | jnp.broadcast_to(w, zero.shape) if w.ndim else w for w in words)]


def _hash(zero: Array, *words: Array) -> list[Array]:
    key, counter = words[:2], [zero | word for word in words[2:]]
    with x64_mode(True):
        return lax.platform_dependent(key, counter, cpu=_in_wide_lanes, default=_in_words)


def _in_wide_lanes(key: Sequence[Array], counter: Sequence[Array]) -> list[Array]:
    """Only the low half of a lane counts. This spares a CPU the shuffles round each product."""
    key, counter = ([word.astype(jnp.uint64) for word in words] for words in (key, counter))
    return _rounds(_round_keys(key), counter)


def _in_words(key: Sequence[Array], counter: Sequence[Array]) -> list[Array]:
    shape = counter[0].shape
    if key[0].ndim or is_symbolic(shape) or math.prod(shape) < _WORTH_A_SCHEDULE:
        return _rounds(_round_keys(key), counter)
    # One small kernel makes the round keys, and each thread reads them as vectors.
    return _rounds(lax.optimization_barrier(jnp.stack(key)[None] + _KEY_STEPS), counter)


def _round_keys(key: Sequence[Array]) -> list[tuple[Array, Array]]:
    return [(key[0] + first, key[1] + second) for first, second in _KEY_STEPS.astype(key[0].dtype)]


def _rounds(round_keys: Any, counter: Sequence[Array]) -> list[Array]:
    def product(word: Array, multiplier: np.uint64) -> tuple[Array, Array]:
        wide = (word.astype(jnp.uint64) & _LOW) * multiplier
        return (wide >> _HALF).astype(word.dtype), wide.astype(word.dtype)

    a, b, c, d = counter
    for first_key, second_key in round_keys:
        (high_a, low_a), (high_c, low_c) = map(product, (a, c), _MULTIPLIERS)
        a, b, c, d = high_c ^ (b ^ first_key), low_c, high_a ^ (d ^ second_key), low_a
    return [word.astype(jnp.uint32) for word in (a, b, c, d)]


def _differentiate(words: Sequence[Array], _: Any) -> tuple[list[Array], list[Any]]:
    results = _philox(*words)
    return results, list(map(internals.zero_for, results))


def _batch(words: Sequence[Array], axes: Sequence[Any]) -> tuple[list[Array], list[int]]:
    def spread(*words: Array) -> list[Array]:
        return [words[0] | word for word in words[1:]]

    mapped = zip(jax.vmap(spread, tuple(axes))(*words), words[1:], axes[1:], strict=True)
    words = [old if axis is None and not old.ndim else new for new, old, axis in mapped]
    return philox(words[:2], words[2:]), [0] * 4


# A primitive, since a transformation that met the 64-bit lanes with x64 off would narrow them.
_philox = internals.new_primitive(
    "jaxig_philox",
    _hash,
    lambda zero, *_: [zero] * 4,
    _differentiate,
    _batch,
    jax.jit(_hash),
    many_results=True,
)
