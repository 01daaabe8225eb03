"""A race of first passage times."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.public_names import public
from jaxig._edges.numpyro.decisions import DecisionLaw
from jaxig._related.race import functions
from jaxig._related.race.law import SHIFTS, accumulators


@public("jaxig.numpyro", hidden=True)
class RealOrInf(type(constraints.real)):  # type: ignore[misc]
    def __call__(self, x: Any) -> Any:
        return SHIFTS.contains(x)


biject_to.register(RealOrInf, lambda _: biject_to(constraints.real))


@public("jaxig.numpyro")
class RacingDiffusion(DecisionLaw):
    """The racing diffusion model: when the first accumulator reaches its boundary, and which.

    A value is [..., 2]: the time, then the index of the winner. A draw in which none ever arrives
    is [inf, -1]. Censoring changes `log_prob` alone, where the choice of a censored trial is
    ignored.

    Args:
        drift: The drift rate of each accumulator, of any sign, along the last axis.
        boundary: The distance to its boundary.
        shift: Its non-decision time. At inf the accumulator never starts.
        right_censored: True for each trial with no response by the recorded time.
        start_range: If given, its start is uniform between 0 and this, which is below `boundary`.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> distribution = jaxig.numpyro.RacingDiffusion(drift=[1.0, 3.0], boundary=1.0)
        >>> print(distribution.batch_shape, distribution.event_shape)
        () (2,)
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        "drift": constraints.real_vector,
        "boundary": constraints.independent(constraints.positive, 1),
        "shift": constraints.independent(RealOrInf(), 1),
        "right_censored": constraints.boolean,
        "start_range": constraints.independent(constraints.nonnegative, 1),
    }
    start_range = None
    _listed = ("drift", "boundary", "shift", "start_range")
    _functions = functions
    _may_never_end = True

    def __init__(
        self,
        drift: ArrayLike,
        boundary: ArrayLike,
        shift: ArrayLike = 0.0,
        right_censored: ArrayLike = False,
        *,
        start_range: ArrayLike | None = None,
        validate_args: bool | None = None,
    ) -> None:
        params = {"drift": drift, "boundary": boundary, "shift": shift, "start_range": start_range}
        arguments, _ = accumulators(**params)  # type: ignore[arg-type]
        if start_range is not None:  # NumPyro's constraints cannot relate two parameters
            check(arguments)
        super().__init__(validate_args, **params, right_censored=right_censored)

    def _count_choices(self) -> int:
        return max(jnp.shape(param)[-1] for param in self._law().values())
