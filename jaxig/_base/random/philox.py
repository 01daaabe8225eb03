"""Philox-4x32 with 10 rounds, the counter-based generator of Salmon, Moraes, Dror and Shaw (2011).

Written out, the hash fuses with the arithmetic that uses it, so random bits never touch memory.
"""

import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.precision import x64_mode
from jaxig._base.tracing import internals

_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)


def philox(key: Sequence[Array], counter: Sequence[Array | np.uint32]) -> list[Array]:
    """Four random words, from two of a key and four of a counter. All six broadcast together."""
    return _philox(*_aligned(*key, *counter))


@functools.partial(jax.jit, inline=True)  # traced once
def _aligned(*words: Array) -> list[Array]:
    """With one shape, and one layout over devices."""
    zero = functools.reduce(jnp.bitwise_or, map(jnp.zeros_like, jnp.broadcast_arrays(*words)))
    return [zero | jnp.broadcast_to(word, zero.shape) for word in words]


def _rounds(*words: Array) -> list[Array]:
    """In 64-bit lanes, where one instruction gives both halves of a product."""
    with x64_mode(True):
        first_key, second_key, a, b, c, d = (word.astype(jnp.uint64) for word in words)
        for _ in range(10):  # only the low half of each word counts
            first, second = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
            a, c = second >> _HALF ^ (b ^ first_key), first >> _HALF ^ (d ^ second_key)
            b, d = second, first
            first_key, second_key = first_key + _KEY_STEPS[0], second_key + _KEY_STEPS[1]
        return [word.astype(jnp.uint32) for word in (a, b, c, d)]


def _differentiate(words: Sequence[Array], _: Any) -> tuple[list[Array], list[Any]]:
    results = _philox(*words)
    return results, list(map(internals.zero_for, results))


def _batch(words: Sequence[Array], axes: Sequence[Any]) -> tuple[list[Array], list[int]]:
    return _philox(*jax.vmap(_aligned, tuple(axes))(*words)), [0] * 4


# A primitive, since a transformation that met the 64-bit lanes with x64 off would narrow them.
_philox = internals.new_primitive(
    "jaxig_philox",
    _rounds,
    lambda word, *_: [word] * 4,
    _differentiate,
    _batch,
    jax.jit(_rounds),
    many_results=True,
)
