"""JAX's x64 mode, which may be on for only a part of a program."""

import contextlib
from typing import Any

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_WIDE = np.dtype(np.float64), np.dtype(np.int64)


def is_x64() -> bool:
    return bool(jax.config.jax_enable_x64)  # type: ignore[attr-defined]


def x64_mode(enabled: bool) -> contextlib.AbstractContextManager:
    if is_x64() == enabled:
        return contextlib.nullcontext()
    home: Any = jax if hasattr(jax, "enable_x64") else jax.experimental  # before JAX 0.8
    return home.enable_x64(enabled)


def wide_enough_for(*dtypes: Any) -> contextlib.AbstractContextManager:
    """The mode in which to trace code for those dtypes. Otherwise its constants are narrowed."""
    needed = any(isinstance(dtype, np.dtype) and dtype in _WIDE for dtype in dtypes)
    return x64_mode(True) if needed else contextlib.nullcontext()


def allows_explicit_x64() -> bool:
    """Whether JAX keeps a 64-bit dtype that is asked for by name, though x64 is off."""
    mode = getattr(jax.config, "jax_explicit_x64_dtypes", None)
    return str(getattr(mode, "name", mode)).lower() == "allow"


def argmax32(x: Array) -> Array:
    """As an int32, since `jnp.argmax` fails if x64 is on for only a part of the program."""
    return lax.argmax(x == x.max(), 0, jnp.int32)
