"""The two-boundary diffusion model."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arrays import ArrayLike
from jaxig._base.public_names import public
from jaxig._edges.numpyro.decisions import DecisionLaw
from jaxig._related.wiener import functions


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
    }
    drift_sd = None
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
        validate_args: bool | None = None,
    ) -> None:
        params = {"drift": drift, "boundary": boundary, "start": start, "shift": shift}
        super().__init__(validate_args, **params, right_censored=right_censored, drift_sd=drift_sd)

    @property
    def mean(self) -> Array:
        """The mean time and the probability of the upper boundary, for a drift that is fixed."""
        if self.drift_sd is not None:
            raise NotImplementedError("with drift_sd the mean has no closed form; average draws")
        time = self._apply("mean")
        choice = functions.upper_probability(self.drift, self.boundary, self.start)
        return jnp.stack([time, self._over_batch(choice)], axis=-1)
