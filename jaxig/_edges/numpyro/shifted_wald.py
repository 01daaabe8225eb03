"""The first passage time of Brownian motion with any drift."""

from __future__ import annotations

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arguments import (
    FINITE,
    FLAG,
    POSITIVE_FINITE,
    PROBABILITY,
    REAL,
    Argument,
    ArrayLike,
    Shape,
    check,
)
from jaxig._base.dispatch import draw, evaluate
from jaxig._edges.numpyro.base import Law, known_false, on_host_if_known
from jaxig._related import first_passage


class ShiftedWald(Law):
    """`shift` plus the time at which unit Brownian motion with `drift` first reaches `boundary`.

    A negative drift may never get there. Such a draw is inf, and the moments are then infinite.

    Args:
        drift: The drift, of any sign.
        boundary: The distance to the boundary.
        shift: The time that passes before the motion starts.
        right_censored: True for each observation that the true time is only known to exceed.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> law = jaxig.numpyro.ShiftedWald(drift=2.0, boundary=1.0, shift=0.25)
        >>> print(law.mean)
        0.75
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        "drift": constraints.real,
        "boundary": constraints.positive,
        "shift": constraints.real,
        "right_censored": constraints.boolean,
    }
    reparametrized_params: ClassVar[list[str]] = ["drift", "boundary", "shift"]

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
        return constraints.greater_than(on_host_if_known(self.shift))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        shape = self._draw_shape(sample_shape)
        return draw(first_passage.sample, key, *self._arguments(), shape=shape, dtype=None)

    def log_prob(self, value: ArrayLike) -> Array:
        # Not checked against the support: a time censored before the shift is no error.
        if known_false(self.right_censored):
            return evaluate(first_passage.log_density, REAL(value=value), *self._arguments())
        flag = FLAG(right_censored=self.right_censored)
        return evaluate(first_passage.log_likelihood, REAL(value=value), flag, *self._arguments())

    def log_survival(self, value: ArrayLike) -> Array:
        """log P(T > value)."""
        return evaluate(first_passage.log_survival, REAL(value=value), *self._arguments())

    def cdf(self, value: ArrayLike) -> Array:
        return -jnp.expm1(self.log_survival(value))

    def icdf(self, q: ArrayLike) -> Array:
        return evaluate(first_passage.ppf, PROBABILITY(q=q), *self._arguments())

    def entropy(self) -> Array:
        """NaN for a negative drift, whose law has no density of mass 1."""
        return evaluate(first_passage.summaries, *self._arguments())[2]

    @property
    def mean(self) -> Array:
        return evaluate(first_passage.summaries, *self._arguments())[0]

    @property
    def variance(self) -> Array:
        return evaluate(first_passage.summaries, *self._arguments())[1]

    def _arguments(self) -> tuple[Argument, ...]:
        # The flags are no part of the law, but may add to its batch shape.
        shape = jnp.broadcast_shapes(jnp.shape(self.shift), jnp.shape(self.right_censored))
        shift = jnp.broadcast_to(self.shift, shape)
        return (
            FINITE(drift=self.drift),
            POSITIVE_FINITE(boundary=self.boundary),
            FINITE(shift=shift),
        )
