"""The effective sample size of Markov chains."""

from __future__ import annotations

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.placement import place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check, check_axis, working_dtype
from jaxig._base.calls.domains import REAL


def effective_sample_size(samples: ArrayLike) -> Array:
    """How many independent draws the chains, `[num_chains, num_samples, *batch]`, are worth.

    A vector is one chain. The estimate is Geyer's (1992), pooled over chains. It uses ranks
    (Vehtari and others 2021), so it needs no finite variance. Chains that never move count as 1.

    Args:
        samples: The states of the chains.

    Returns:
        An array of shape `batch`.
    """
    (values,), dtype, shape = check([REAL(samples=samples)])
    check_axis(0, shape, minimum=1)
    check_axis(min(1, len(shape) - 1), shape, minimum=4)
    with wide_enough_for(dtype):
        return _for_batch(jnp.atleast_2d(jnp.asarray(values, working_dtype(dtype))))


@jax.jit
def _for_batch(chains: Array) -> Array:
    def each(_: None, values: list[Array]) -> Array:
        return jnp.vectorize(_effective_size, signature="(c,n)->()")(*values)

    return place(each, None, [jnp.moveaxis(chains, (0, 1), (-2, -1))], None, chains.ndim - 2)


def _effective_size(chains: Array) -> Array:
    count, length = chains.shape
    ordered = jnp.sort(chains.ravel())
    sides = (
        jnp.searchsorted(ordered, chains, side).astype(chains.dtype) for side in ("left", "right")
    )
    ranks = sum(sides, jnp.zeros_like(chains)) / chains.size

    centred = ranks - ranks.mean(axis=1, keepdims=True)
    power = jnp.abs(jnp.fft.rfft(centred, 2 * length)) ** 2
    within = jnp.fft.irfft(power)[:, :length].mean(axis=0) / length
    between = ranks.mean(axis=1).var(ddof=1) if count > 1 else 0
    correlation = (within + between) / (within[0] + between)

    # Sums of neighbouring lags are positive and falling. Where they stop being so, noise begins.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * jnp.maximum(lax.cummin(pairs), 0).sum() - 1
    size = chains.size / jnp.maximum(time, 1 / math.log10(max(chains.size, 10)))
    return jnp.where(
        jnp.isnan(chains).any(), jnp.nan, jnp.where(ordered[0] == ordered[-1], 1, size)
    )
