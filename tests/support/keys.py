"""Older versions of JAX have no Philox keys."""

import jax
import pytest

IMPLEMENTATIONS = jax.config.meta["jax_default_prng_impl"][2]["enum_values"]
needs_philox = pytest.mark.skipif("philox4x32" not in IMPLEMENTATIONS, reason="not in this JAX")
PHILOX = [pytest.param(impl, marks=needs_philox) for impl in ("philox2x32", "philox4x32")]


def key_of(impl):
    return jax.random.key(0, impl=impl)
