"""`sample`: one entry point for every method."""

from __future__ import annotations

from jax import Array

from jaxig._base.arrays.placement import OutSharding
from jaxig._base.arrays.types import ArrayLike, DTypeLike, ShapeLike
from jaxig._base.calls.arguments import check_choice
from jaxig._base.calls.dispatch import draw
from jaxig._wald import accept_reject, envelope, metropolis, quantile, transform
from jaxig._wald.gradient import follow
from jaxig._wald.law import law

METHODS = {
    "transform": transform.sample,
    "inversion": quantile.sample,
    "accept-reject": accept_reject.sample,
    "envelope": envelope.sample,
    "metropolis-hastings": metropolis.sample,
}
REJECTION_METHODS = {"accept-reject": accept_reject, "envelope": envelope}


def sample(
    key: Array,
    mu: ArrayLike,
    lam: ArrayLike,
    shape: ShapeLike = None,
    dtype: DTypeLike = None,
    *,
    method: str = "transform",
    out_sharding: OutSharding = None,
) -> Array:
    """Independent, exact draws from IG(mu, lam), differentiable in both parameters.

    Args:
        key: A JAX random key of any type.
        mu: The mean. `inf` gives the Levy distribution.
        lam: The shape parameter. `inf` gives a point mass at `mu`.
        shape: The whole output shape. By default, that of the parameters.
        dtype: A float dtype. By default, that of the parameters.
        method: "transform" (the fastest), "inversion", "accept-reject", "envelope" or
            "metropolis-hastings". All give the same distribution and the same gradients.
        out_sharding: The layout of the result over devices, as in `jax.random`.

    Returns:
        Positive draws of the given shape and dtype.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> x = jaxig.sample(jax.random.key(0), mu=1.0, lam=2.0, shape=100_000)
        >>> print(f"{x.mean():.1f} {x.var():.1f}")
        1.0 0.5
    """
    kernel = METHODS[check_choice("method", method, METHODS)]
    return draw(
        kernel,
        key,
        *law(mu, lam),
        shape=shape,
        dtype=dtype,
        out_sharding=out_sharding,
        follow=follow,
        paired=method == "transform",
    )
