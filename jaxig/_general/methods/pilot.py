"""Trying a user's target on a few proposals, to tell why a sampler gives NaN."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.precision import argmax32
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.mistakes import warn
from jaxig._base.calls.user_functions import if_known
from jaxig._base.tracing.internals import is_tracer

PILOT_SIZE = 1024


def warn_of_nan(
    name: str, samples: Array, pilot: Callable[[Array], tuple[Array, Array]], otherwise: str = ""
) -> None:
    """`pilot(key)` gives proposals, and where the function `name` is NaN at them.

    It runs if the samples have failed, or cannot be seen. `otherwise` is the warning for a float
    sample that is seen to be NaN when the pilot finds no cause.
    """

    def example() -> Array:
        x, undefined = pilot(jax.random.key(0))
        x = x.reshape(undefined.size, -1)
        undefined = undefined.ravel() & ~jnp.isnan(x).any(axis=1)
        culprit = jnp.nan_to_num(x[argmax32(undefined)].astype(float))
        return jnp.append(culprit, undefined.any().astype(float))

    is_float = jnp.issubdtype(samples.dtype, jnp.inexact)
    known = not is_tracer(samples)
    if known:
        failed = jnp.isnan(samples) if is_float else samples == np.array(-1).astype(samples.dtype)
        if not on_host_if_known(failed.any()):
            return
    if (found := if_known(example)) is not None and found[-1]:
        proposal = ", ".join(f"{number:.3g}" for number in found[:-1][:4])
        warn(
            f"{name} is NaN at proposals such as {proposal}, which makes draws NaN; outside the "
            "support it must be -inf, as in jnp.where(x > 0, jnp.log(x), -jnp.inf)"
        )
    elif known and is_float and otherwise:
        warn(otherwise)
