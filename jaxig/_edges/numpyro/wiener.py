"""The two-boundary diffusion model."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arguments import check
from jaxig._base.arrays import ArrayLike
from jaxig._base.public_names import public
from jaxig._edges.numpyro.decisions import DecisionLaw
from jaxig._related.wiener import functions
from jaxig._related.wiener.law import Diffusion


@public("jaxig.numpyro")
class Wiener(DecisionLaw):
    """When unit Brownian motion first leaves (0, boundary), and by which end.

    A value is [..., 2]: the time, then 1 for the upper boundary or 0 for the lower. Censoring
    changes `log_prob` alone, where the choice of a censored trial is ignored.

    Args:
        drift: The drift, of any sign. A positive one favours the upper boundary.
        boundary: The distance between the lower boundary, at 0, and the upper.
        start: Where the motion starts, as a share of that distance.
        shift: The time that passes before it starts.
        right_censored: True for each trial with no response by the recorded time.
        drift_sd: If given, the drift is normal from trial to trial, with this standard deviation.
        start_range: If given, the start is uniform over a range of this width round `start`.
        shift_range: If given, the shift is uniform from `shift` to `shift + shift_range`.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> law = jaxig.numpyro.Wiener(drift=1.0, boundary=2.0)
        >>> print(f"{law.log_prob([0.5, 1]):.3f}")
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
