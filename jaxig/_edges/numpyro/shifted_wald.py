"""The first passage time of Brownian motion with any drift."""

from __future__ import annotations

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import FLAG, REAL
from jaxig._base.public_names import public
from jaxig._edges.numpyro.base import CommonLaw, known_false
from jaxig._edges.numpyro.interval import with_point_inside
from jaxig._general.fitting.missing_values import refuse_early_censoring
from jaxig._related.first_passage import functions as first_passage
from jaxig._related.first_passage.density import density
from jaxig._related.first_passage.law import law
from jaxig._related.first_passage.moments import entropy
from jaxig._related.first_passage.tails import probability


@public("jaxig.numpyro")
class ShiftedWald(CommonLaw):
    """`shift` plus the time at which unit Brownian motion with `drift` first reaches `boundary`.

    A negative drift may never get there. Such a draw is inf, and the moments are then infinite.

    To mix it, give NumPyro's `Mixture` a list of parts, since `MixtureSameFamily` refuses it.

    Args:
        drift: The drift rate, of any sign.
        boundary: The distance to the boundary.
        shift: The time before the motion starts: for reaction times, the non-decision time.
        right_censored: True for each observation that the true time is only known to exceed.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> distribution = jaxig.numpyro.ShiftedWald(drift=2.0, boundary=1.0, shift=0.25)
        >>> print(distribution.mean)
        0.75
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        "drift": constraints.real,
        "boundary": constraints.positive,
        "shift": constraints.real,
        "right_censored": constraints.boolean,
    }
    reparametrized_params: ClassVar[list[str]] = ["drift", "boundary", "shift"]
    right_censored = np.False_
    _functions = first_passage

    def __init__(
        self,
        drift: ArrayLike,
        boundary: ArrayLike,
        shift: ArrayLike = 0.0,
        right_censored: ArrayLike = False,
        *,
        validate_args: bool | None = None,
    ) -> None:
        check([FLAG(right_censored=right_censored)])
        params = {"drift": drift, "boundary": boundary, "shift": shift}
        super().__init__(validate_args, **params, right_censored=right_censored)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        if known_false(self.right_censored):
            return constraints.greater_than(on_host_if_known(self.shift))
        with jax.ensure_compile_time_eval():  # a trial may be cut off before the shift
            earliest = jnp.where(self.right_censored == 1, -jnp.inf, self.shift)
        support = constraints.greater_than(on_host_if_known(earliest))
        return with_point_inside(support, on_host_if_known(self.shift), np.inf)

    def log_prob(self, value: ArrayLike) -> Array:
        self._validate_if_asked(value)
        if known_false(self.right_censored):
            return self._apply("logpdf", value)
        arguments = REAL(value=value), *law(self.drift, self.boundary, self.shift)
        result = evaluate(_log_likelihood, FLAG(right_censored=self.right_censored), *arguments)
        return refuse_early_censoring(result, value, self.right_censored, self.shift)

    def entropy(self) -> Array:
        """NaN for a negative drift, whose distribution has no density of mass 1."""
        return self._over_batch(evaluate(entropy, *law(self.drift, self.boundary, self.shift)))


def _log_likelihood(censored: Array, *arrays: Array) -> Array:
    late = probability(*arrays, upper=True, in_logs=True)
    return jnp.where(censored > 0, late, density(*arrays, in_logs=True))
