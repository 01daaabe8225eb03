"""The two-boundary diffusion model."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.public_names import public
from jaxig._edges.numpyro.decisions import DecisionLaw
from jaxig._related.wiener import functions
from jaxig._related.wiener.law import Diffusion


@public("jaxig.numpyro")
class Wiener(DecisionLaw):
    """The drift diffusion model of a reaction time with one of two choices.

    A value is [..., 2]: the time, then 1 for the upper boundary or 0 for the lower. Censoring
    changes `log_prob` alone, where the choice of a censored trial is ignored.

    Args:
        drift: The drift rate, of any sign. A positive one favours the upper boundary.
        boundary: The boundary separation, from the lower boundary at 0 to the upper.
        start: The relative starting point, as a share of that separation.
        shift: The non-decision time.
        right_censored: True for each trial with no response by the recorded time.
        drift_sd: The across-trial variability of the drift rate: a normal standard deviation.
        start_range: That of the starting point: the width of a uniform range round `start`.
        shift_range: That of the non-decision time, uniform from `shift` to `shift + shift_range`.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> distribution = jaxig.numpyro.Wiener(drift=1.0, boundary=2.0)
        >>> print(f"{distribution.log_prob([0.5, 1]):.3f}")
        -0.130
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        "drift": constraints.real,
        "boundary": constraints.positive,
        "start": constraints.open_interval(0.0, 1.0),
        "shift": constraints.real,
        "right_censored": constraints.boolean,
        "drift_sd": constraints.nonnegative,
        "start_range": constraints.nonnegative,
        "shift_range": constraints.nonnegative,
    }
    drift_sd = start_range = shift_range = None
    _functions = functions

    def __init__(
        self,
        drift: ArrayLike,
        boundary: ArrayLike,
        start: ArrayLike = 0.5,
        shift: ArrayLike = 0.0,
        right_censored: ArrayLike = False,
        *,
        drift_sd: ArrayLike | None = None,
        start_range: ArrayLike | None = None,
        shift_range: ArrayLike | None = None,
        validate_args: bool | None = None,
    ) -> None:
        law = Diffusion(drift, boundary, start, shift, drift_sd, start_range, shift_range)
        super().__init__(validate_args, **law._asdict(), right_censored=right_censored)
        if start_range is not None:  # NumPyro's constraints cannot relate two parameters
            check(law.arguments())

    @property
    def mean(self) -> Array:
        """The mean time, and the probability of the upper boundary."""
        law = {name: value for name, value in self._law().items() if "shift" not in name}
        choice = self._over_batch(functions.upper_probability(**law))
        return jnp.stack([self._apply("mean"), choice], axis=-1)
