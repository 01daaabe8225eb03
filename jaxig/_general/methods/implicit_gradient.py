"""Implicit gradients for a user's own sampler, from its cdf."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from jax import Array, lax

from jaxig._base.autodiff.dead_terms import with_strong_zeros
from jaxig._base.autodiff.implicit import as_root
from jaxig._base.autodiff.refusals import no_derivative_unless
from jaxig._base.calls.user_functions import run_compiled, traceable
from jaxig._general.methods.cdf_checks import check_on_draws


def implicit_gradient(draw: Callable[..., Array], cdf: Callable[..., Array], *params: Any) -> Array:
    """`draw(*params)`, made differentiable in the parameters however it samples.

    Each draw moves so that the elementwise `cdf(x, *params)` stays put (Figurnov, Mohamed and
    Mnih 2018). Derivatives of expectations are then unbiased, at every order, if the density is
    positive between the ends of its support. They miss any mass that a parameter moves across a
    gap, as the weight of a mixture with distant parts does. For a mixture, draw from each part
    and add the parts' means with their weights.

    Args:
        draw: `draw(*params)` makes an array of draws, by any method.
        cdf: Their distribution function, written with JAX.
        *params: The parameters, as arrays or trees of arrays.

    Returns:
        The draws, with derivatives in the parameters.
    """
    x = lax.stop_gradient(draw(*lax.stop_gradient(params)))
    cdf = traceable("cdf", cdf)
    sound = check_on_draws(lambda: cdf(x, *params))

    def follow(x: Array) -> Array:
        moving = as_root(lambda x: cdf(x, *params), x)
        return no_derivative_unless(sound, moving, moving)

    return run_compiled(with_strong_zeros(follow), x)
