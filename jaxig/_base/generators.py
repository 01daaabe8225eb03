"""Two counter-based generators of Salmon, Moraes, Dror and Shaw (2011), both as JAX ships them.

On CPUs JAX runs its Threefry as a loop that XLA cannot fuse. Written out, a generator fuses with
the arithmetic that uses it, and random bits never touch memory.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_KEY_PARITY = np.uint32(0x1BD11BDA)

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


def philox(key: tuple[Array, Array], counter: tuple[Array, ...]) -> tuple[Array, ...]:
    """Philox-4x32 with 10 rounds: 128 bits, faster than two Threefry hashes. Needs x64."""
    first_key, second_key, a, b, c, d = (word.astype(jnp.uint64) for word in (*key, *counter))
    half, low = np.uint64(32), np.uint64(2**32 - 1)
    for _ in range(10):  # only the low half of each word counts
        first, second = (a & low) * _MULTIPLIERS[0], (c & low) * _MULTIPLIERS[1]
        a, b, c, d = (
            second >> half ^ (b ^ first_key),
            second,
            first >> half ^ (d ^ second_key),
            first,
        )
        first_key, second_key = first_key + _KEY_STEPS[0], second_key + _KEY_STEPS[1]
    return tuple(word.astype(jnp.uint32) for word in (a, b, c, d))
