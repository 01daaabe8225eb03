"""The public sampler, which sends each element to the method for its h."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, Shape, ShapeLike
from jaxig._base.autodiff.refusals import forbid_gradient
from jaxig._base.calls.dispatch import draw
from jaxig._base.calls.domains import FINITE, NON_NEGATIVE
from jaxig._base.random import bits
from jaxig._base.tracing import loops
from jaxig._related.polya_gamma import large_h, pieces


def polya_gamma(
    key: Array,
    h: ArrayLike,
    z: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    out_sharding: OutSharding = None,
) -> Array:
    """Exact draws from the Polya-Gamma distribution PG(h, z), whose mean is h tanh(z / 2) / (2 z).

    They make Gibbs samplers for logistic and negative binomial models. The cost does not
    grow with a large h. They have no gradient, and asking for one is an error.

    Args:
        key: A JAX random key.
        h: The shape parameter, any real number from 0 up. At 0 the draw is 0.
        z: The tilt, such as a linear predictor.
        shape: The whole output shape. By default, that of the parameters.
        dtype: A float dtype. By default, that of the parameters.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Draws of the given shape and dtype.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> x = jaxig.variates.polya_gamma(jax.random.key(0), h=1.0, z=0.0, shape=100_000)
        >>> print(f"{x.mean():.2f}")
        0.25
    """
    arguments = NON_NEGATIVE(h=h), FINITE(z=z)
    return draw(
        _sample,
        key,
        *arguments,
        shape=shape,
        dtype=dtype,
        out_sharding=out_sharding,
        follow=forbid_gradient,
    )


def _sample(key: Array, shape: Shape, h: Array, z: Array) -> Array:
    drift, least = jnp.abs(z) / 2, large_h.least_h(h)
    is_large = h >= least
    small = pieces.sample(key, shape, jnp.where(is_large, 0, h), drift)

    def with_large() -> Array:
        own = bits.fold_in(key, least)  # the pieces take the numbers below
        large = large_h.sample(own, shape, jnp.maximum(h, least), drift, is_large)
        return jnp.where(is_large, large, small)

    return loops.cond(is_large.any(), with_large, small)
