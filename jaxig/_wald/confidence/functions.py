"""The public function."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxig._base.arrays.placement import place
from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.refusals import forbid_gradient
from jaxig._base.calls.domains import Domain
from jaxig._base.calls.user_functions import run_compiled, traceable
from jaxig._general.fitting.data_sets import LAST_AXIS, held_values
from jaxig._general.fitting.fits import run_fit
from jaxig._general.fitting.observation_constraints import observations
from jaxig._general.fitting.observations import Observations
from jaxig._wald.confidence.extremes import extremes_over
from jaxig._wald.confidence.region import Region, find_region
from jaxig._wald.estimation import fit_one
from jaxig._wald.search import without_weightless_outliers

_LEVEL = Domain("strictly between 0 and 1, such as 0.95", lambda p: (p > 0) & (p < 1), (0.5,))
_NO_DERIVATIVE = (
    "confidence_interval has no derivative; use jax.lax.stop_gradient on its arguments, or "
    "differentiate the estimates and standard errors of jaxig.fit"
)
_constant = functools.partial(forbid_gradient, reason=_NO_DERIVATIVE)


def confidence_interval(
    function: Callable[..., Any],
    x: ArrayLike,
    axis: int = LAST_AXIS,
    *,
    level: ArrayLike = 0.95,
    weights: ArrayLike | None = None,
    nan_policy: str = "propagate",
    right_censored: ArrayLike = False,
    left_censored: ArrayLike = False,
    interval_end: ArrayLike | None = None,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> tuple[Any, Any]:
    """The likelihood-ratio confidence interval for any function of mu and lam.

    Its ends are the least and the greatest value of the function among the parameters that a
    likelihood ratio test of one degree of freedom accepts. It is also called the profile likelihood
    interval. Unlike a standard error, it holds where few units have failed or `mu` may be infinite.
    For complete data the test's cutoff comes from Student's t, which makes it exact for `mu`.

    Both ends are NaN where `jaxig.fit` is NaN or gives lam = inf, and where the function is NaN for
    some accepted parameters. In float32 they are NaN too for censored or truncated data of more
    than about a million failures, whose log-likelihood has too few digits. They have no derivative.

    Args:
        function: `function(mu, lam)` takes the parameters of one data set, and gives an array or a
            tree of arrays. It must be written with JAX, and may be given mu = inf.
        x: Positive data: two or more values for each interval.
        axis: The axis along which the observations lie.
        level: The confidence level.
        weights: How often each observation was made. By default, once.
        nan_policy: For an observation with a missing entry. "propagate" makes its interval NaN,
            "omit" skips it, and "raise" raises an error.
        right_censored: True where the value is only known to be above x.
        left_censored: True where the value is only known to be below x.
        interval_end: Where it exceeds x, the value is only known to lie between the two. Elsewhere
            it equals x.
        low: No value below it could have been observed, such as before a late entry.
        high: No value above it could have been observed.

    Returns:
        The pair (low, high). Each is like the function's result, after the axes that list the data
        sets. Each value has its own interval, so a curve gets a pointwise band. Half-precision
        data give float32.

    Examples:
        >>> import jaxig
        >>> low, high = jaxig.confidence_interval(lambda mu, lam: mu, [1.0, 2.0, 3.0, 4.0, 6.0])
        >>> print(f"{low:.2f} {high:.2f}")
        1.67 40.43
    """
    function = traceable("function", function)
    seen = observations(x, right_censored, left_censored, interval_end, low, high, to_fit=True)
    regions = run_fit(
        _region,
        seen,
        axis=axis,
        held=held_values(seen, axis, level=(_LEVEL, level)),
        minimum=2,
        weights=weights,
        nan_policy=nan_policy,
        gives_estimates=False,
    )
    return run_compiled(functools.partial(_limits, function), regions)


def _region(level: Array, weights: Array | None = None, **fields: Array) -> Region:
    level, weights, fields = jax.tree.map(_constant, (level, weights, fields))
    seen, fit = Observations(**fields), fit_one(False, weights, **fields)
    if weights is None:
        return find_region(seen, jnp.ones_like(seen.x), fit, level)
    return find_region(without_weightless_outliers(seen, weights), weights, fit, level)


def _limits(function: Callable[..., Any], regions: Region) -> tuple[Any, Any]:
    of_one = functools.partial(extremes_over, function)
    for _ in regions.unit.shape:
        of_one = jax.vmap(of_one)
    rank = regions.unit.ndim
    limits = place(lambda _, fields: of_one(Region(*fields)), None, list(regions), None, rank)
    return jax.tree.map(_constant, limits)
