"""Implicit gradients for a user's own sampler, from its cdf."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from jax import Array, lax

from jaxig._base.autodiff.implicit import as_root
from jaxig._base.autodiff.refusals import no_derivative_unless
from jaxig._base.autodiff.strong_zeros import with_strong_zeros
from jaxig._base.calls.user_functions import run_compiled, traceable
from jaxig._general.methods.cdf_checks import check_on_draws
from jaxig._general.methods.user_cdf import UserCdf
from jaxig._general.solvers.gap_search import refuse_across_gaps


def implicit_gradient(draw: Callable[..., Array], cdf: Callable[..., Array], *params: Any) -> Array:
    """`draw(*params)`, made differentiable in the parameters however it samples.

    Each draw moves so that the elementwise `cdf(x, *params)` stays put (Figurnov, Mohamed and
    Mnih 2018). Derivatives of expectations are then unbiased, at every order. They are NaN in a
    parameter that moves mass across a gap, as the weight of a mixture with distant parts does. Draw
    from each part instead, and add the parts' means with their weights.

    Args:
        draw: `draw(*params)` makes an array of draws, by any method.
        cdf: Their distribution function, written with JAX.
        *params: The parameters, as arrays or trees of arrays.

    Returns:
        The draws, with derivatives in the parameters.
    """
    x = lax.stop_gradient(draw(*lax.stop_gradient(params)))
    cdf = traceable("cdf", cdf)
    given = UserCdf(lambda x: cdf(x, *params), None)
    sound = check_on_draws(lambda: given.cdf(x))

    def follow(x: Array) -> Array:
        moving = as_root(given.cdf, x)
        moving = refuse_across_gaps(moving, given.cdf, given.batch_shape(x.shape, x.dtype))
        return no_derivative_unless(sound, moving, moving)

    return run_compiled(with_strong_zeros(follow), x)
