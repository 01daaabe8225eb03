"""An exact test of fit when mu and lam are unknown.

Given the sufficient statistics, the distribution of the data is free of both. So the data are
exchangeable with conditional samples, and their rank among those is an exact p-value.
"""

from __future__ import annotations

import functools
import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.arrays.masks import mask_invalid
from jaxig._base.arrays.placement import place
from jaxig._base.arrays.precision import wide_enough_for
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check, check_axis, check_count, check_key, working_dtype
from jaxig._base.calls.dispatch import flush
from jaxig._base.calls.domains import LIFETIME, POSITIVE_FINITE
from jaxig._base.random import bits
from jaxig._edges.gof.classical_tests import Result
from jaxig._related.conditional import tree
from jaxig._wald.statistics import mean_and_spread
from jaxig._wald.tails import probability

_BLOCK_SIZE = 2**20  # simulated values held at once


def exact_test(key: Array, x: ArrayLike, *, num_simulations: int = 1999) -> Result:
    """Test whether the data along the last axis, 3 or more values, are inverse Gaussian.

    The statistic is Anderson and Darling's, against the fitted distribution. Equal values give NaN.

    Args:
        key: A JAX random key.
        x: Positive data. Leading axes are separate data sets.
        num_simulations: The number of simulated samples behind the p-value.

    Returns:
        `Result(statistic, pvalue)`, each with the shape of x less its last axis.
    """
    (values,), dtype, shape = check([LIFETIME(x=x)])
    check_axis(-1, shape, minimum=3)
    repeats = check_count("num_simulations", num_simulations, 1)
    with wide_enough_for(dtype):
        return _test(check_key(key), jnp.asarray(values, working_dtype(dtype)), repeats)


@functools.partial(jax.jit, static_argnums=2)
def _test(key: Array, x: Array, repeats: int) -> Result:
    return place(lambda key, values: _rank(key, values[0], repeats), key, [x], None, x.ndim - 1)


def _rank(key: Array, x: Array, repeats: int) -> Result:
    x, (*batch, n) = flush(x), x.shape
    mean, spread = mean_and_spread(x)
    valid = POSITIVE_FINITE.contains(x).all(axis=-1) & (spread > 0)
    spread = jnp.where(valid, spread, 1)
    observed = _anderson_darling(x / mean[..., None], spread)

    blocks = math.ceil(repeats / max(1, _BLOCK_SIZE // max(x.size, 1)))
    length = math.ceil(repeats / blocks)

    def count_as_extreme(block: Array) -> Array:
        y = tree.sample(bits.fold_in(key, block), (length, *batch), spread, n)
        hits = _anderson_darling(y, spread[None]) >= observed[None]
        wanted = block * length + lax.broadcasted_iota(block.dtype, hits.shape, 0) < repeats
        return jnp.sum(hits & wanted, axis=0, dtype=x.dtype)

    pvalue = (1 + lax.map(count_as_extreme, jnp.arange(blocks)).sum(axis=0)) / (1 + repeats)
    return Result(mask_invalid(observed, valid), mask_invalid(pvalue, valid))


def _anderson_darling(y: Array, spread: Array) -> Array:
    """For data of mean 1, whose fit is IG(1, 1 / spread)."""
    y, n = jnp.sort(y), y.shape[-1]
    params = jnp.ones((), y.dtype), 1 / spread[..., None]
    below, above = (probability(y, *params, upper=side, in_logs=True) for side in (False, True))
    weights = (2 * lax.broadcasted_iota(y.dtype, y.shape, y.ndim - 1) + 1) / n
    # The -n of the usual formula is spread over the terms, so that the sum stays small.
    return -(1 + weights * (below + above[..., ::-1])).sum(axis=-1)
