"""Three counter-based generators of Salmon, Moraes, Dror and Shaw (2011), as JAX ships them.

On CPUs JAX runs its Threefry as a loop that XLA cannot fuse. Written out, a generator fuses with
the arithmetic that uses it, and random bits never touch memory.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.precision import x64_mode
from jaxig._base.arrays.shapes import is_symbolic

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_KEY_PARITY = np.uint32(0x1BD11BDA)

_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_NARROW_MULTIPLIER = np.uint32(0xD256D193)
_NARROW_KEY_STEPS = np.uint32(0x9E3779B9) * np.arange(10, dtype=np.uint32)
_WORTH_A_SCHEDULE = 1024  # counters for one key
_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)


def threefry(key: tuple[Array, Array], counter: tuple[Array, Array]) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds: 64 bits, from 32-bit arithmetic alone."""
    schedule = (key[0], key[1], key[0] ^ key[1] ^ _KEY_PARITY)
    x, y = counter[0] + schedule[0], counter[1] + schedule[1]
    for block in range(1, 6):
        for rotation in _ROTATIONS[(block - 1) % 2]:
            x = lax.add(x, y)
            left = lax.shift_left(y, np.uint32(rotation))
            right = lax.shift_right_logical(y, np.uint32(32 - rotation))
            y = lax.bitwise_xor(lax.bitwise_or(left, right), x)
        x = x + schedule[block % 3]
        y = y + (schedule[(block + 1) % 3] + np.uint32(block))
    return x, y


def philox_2x32(key: Array, counter: tuple[Array, Array]) -> tuple[Array, Array]:
    """With 10 rounds: 64 bits, for under a third of Threefry's instructions on a GPU."""
    return lax.platform_dependent(key, *counter, cpu=_in_wide_lanes, default=_by_high_products)


def _by_high_products(key: Array, x: Array, y: Array) -> tuple[Array, Array]:
    if not key.ndim and not is_symbolic(y.shape) and y.size >= _WORTH_A_SCHEDULE:
        # One small kernel then makes the round keys, and each thread reads them as vectors.
        schedule = list(lax.optimization_barrier(key + _NARROW_KEY_STEPS))
    else:
        schedule = [key + step for step in _NARROW_KEY_STEPS]
    for round_key in schedule:
        x, y = lax.mulhi(x, _NARROW_MULTIPLIER) ^ (y ^ round_key), x * _NARROW_MULTIPLIER
    return x, y


def _in_wide_lanes(*words: Array) -> tuple[Array, Array]:
    """One vector product gives both halves, with no shuffle."""
    with x64_mode(True):
        key, x, y = (word.astype(jnp.uint64) for word in words)
        for step in _NARROW_KEY_STEPS.astype(np.uint64):
            product = (x & _LOW) * np.uint64(_NARROW_MULTIPLIER)
            x, y = product >> _HALF ^ (y ^ (key + step)), product
        return x.astype(jnp.uint32), y.astype(jnp.uint32)


def philox_4x32(key: tuple[Array, Array], counter: tuple[Array, ...]) -> tuple[Array, ...]:
    """With 10 rounds: 128 bits, faster than two Threefry hashes. Needs x64."""
    first_key, second_key, a, b, c, d = (word.astype(jnp.uint64) for word in (*key, *counter))
    for _ in range(10):  # only the low half of each word counts
        first, second = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
        a, b, c, d = (
            second >> _HALF ^ (b ^ first_key),
            second,
            first >> _HALF ^ (d ^ second_key),
            first,
        )
        first_key, second_key = first_key + _KEY_STEPS[0], second_key + _KEY_STEPS[1]
    return tuple(word.astype(jnp.uint32) for word in (a, b, c, d))
