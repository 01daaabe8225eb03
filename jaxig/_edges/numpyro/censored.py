"""The inverse Gaussian distribution, for data of which some are only bounds."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from jaxig._base.arrays.types import ArrayLike, Shape
from jaxig._base.calls.arguments import check
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.public_names import public
from jaxig._edges.numpyro.base import CommonLaw, Law, known_false, on_host_unless_placed
from jaxig._edges.numpyro.interval import interval
from jaxig._edges.numpyro.inverse_gaussian import MU_AND_LAM, InverseGaussian
from jaxig._edges.numpyro.truncated import TruncatedInverseGaussian
from jaxig._general.fitting.observation_constraints import observations
from jaxig._related.truncated import functions as truncated
from jaxig._wald import sampler
from jaxig._wald.likelihood import log_likelihood
from jaxig._wald.moments import mode

_UNCHECKED = constraints.dependent(is_discrete=False, event_dim=0)


@public("jaxig.numpyro", hidden=True)
class IntervalStart(constraints.ParameterFreeConstraint):
    """An interval may start at 0, below `low`, or at NaN. `log_prob` judges each one."""

    def __call__(self, value: Any) -> Any:
        return np.full(np.shape(value), True)

    def __repr__(self) -> str:
        return "IntervalStart()"

    def feasible_like(self, prototype: Array) -> Array:
        return jnp.zeros_like(prototype)


biject_to.register(IntervalStart, lambda _: biject_to(constraints.positive))


@public("jaxig.numpyro")
class CensoredInverseGaussian(Law):
    """IG(mu, lam) as a NumPyro distribution, where a flagged value is only a bound on the true one.

    `log_prob` is `jaxig.log_likelihood`. Censoring changes nothing else: draws and moments are
    those of the true values, given that they lie in [low, high].

    A value outside [low, high] is bad input. So for parts that differ in those, use
    `MixtureGeneral` with `support=`, and give the parts `validate_args=False`. With `interval_end`
    the support holds any start of an interval, so mix with another class by `support=part.support`.

    Args:
        mu: The mean.
        lam: The shape parameter.
        right_censored: True for each observation whose true value is above the recorded one.
        left_censored: True for each observation whose true value is below the recorded one.
        interval_end: Where it exceeds the recorded value, the true one lies between the two.
            Elsewhere it equals the recorded value.
        low: No value below it could have been observed, such as before a late entry.
        high: No value above it could have been observed.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> lives = jaxig.numpyro.CensoredInverseGaussian(1.0, 1.0, right_censored=[False, True])
        >>> print([f"{value:.2f}" for value in lives.log_prob([1.0, 100.0])])
        ['-0.92', '-56.17']
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        **MU_AND_LAM,
        "right_censored": constraints.boolean,
        "left_censored": constraints.boolean,
        **dict.fromkeys(["interval_end", "low", "high"], _UNCHECKED),
    }
    reparametrized_params: ClassVar[list[str]] = ["mu", "lam"]
    right_censored = left_censored = np.False_
    interval_end = low = high = None

    def __init__(
        self,
        mu: ArrayLike,
        lam: ArrayLike,
        right_censored: ArrayLike = False,
        left_censored: ArrayLike = False,
        *,
        interval_end: ArrayLike | None = None,
        low: ArrayLike | None = None,
        high: ArrayLike | None = None,
        validate_args: bool | None = None,
    ) -> None:
        flags = {"right_censored": right_censored, "left_censored": left_censored}
        ends = {"interval_end": interval_end, "low": low, "high": high}
        # The values are still to come, and NaN passes every rule that reads them.
        check([observations(math.nan, *flags.values(), *ends.values())])
        super().__init__(validate_args, mu=mu, lam=lam, **flags, **ends)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        """It holds the recorded values, since a mixture masks what lies outside it."""
        if self.interval_end is not None:
            return IntervalStart()
        if not (self._is_truncated() and self._flags()):
            return self._true_law().support
        true = self._true_law().support
        with jax.ensure_compile_time_eval():
            low = jnp.where(self.right_censored == 1, 0, true.lower_bound)
            high = jnp.where(self.left_censored == 1, jnp.inf, true.upper_bound)
        return interval(on_host_if_known(low), on_host_if_known(high))

    def log_prob(self, value: ArrayLike) -> Array:
        self._validate_if_asked(value)
        fields = self._flags() | {n: getattr(self, n) for n in ("interval_end", "low", "high")}
        fields = jax.tree.map(on_host_unless_placed, fields)
        return self._over_batch(log_likelihood(value, self.mu, self.lam, **fields))

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        shape = self._draw_shape(sample_shape)
        if self._is_truncated():
            return truncated.sample(key, self.mu, self.lam, *self._window(), shape)
        return sampler.sample(key, self.mu, self.lam, shape)

    def cdf(self, value: ArrayLike) -> Array:
        return self._over_batch(self._true_law().cdf(value))

    def log_cdf(self, value: ArrayLike) -> Array:
        """The log of the probability that the true value is at or below this one."""
        return self._over_batch(self._true_law().log_cdf(value))

    def log_survival(self, value: ArrayLike) -> Array:
        """The log of the probability that the true value is above this one."""
        return self._over_batch(self._true_law().log_survival(value))

    def icdf(self, q: ArrayLike) -> Array:
        return self._over_batch(self._true_law().icdf(q))

    def entropy(self) -> Array:
        return self._over_batch(self._true_law().entropy())

    @property
    def mean(self) -> Array:
        return self._over_batch(self._true_law().mean)

    @property
    def variance(self) -> Array:
        return self._over_batch(self._true_law().variance)

    @property
    def mode(self) -> Array:
        low, high = self._window()
        return self._over_batch(jnp.clip(mode(self.mu, self.lam), low, high))

    def _is_possible(self, value: Any) -> Any:
        """A bound may lie where no value does."""
        bound = (self.right_censored == 1) | (self.left_censored == 1)
        if self.interval_end is not None:
            bound |= self.interval_end > value
        return bound | self._true_law().support(value)

    def _flags(self) -> dict[str, Any]:
        """Those that may be set."""
        flags = {"right_censored": self.right_censored, "left_censored": self.left_censored}
        return {name: flag for name, flag in flags.items() if not known_false(flag)}

    def _is_truncated(self) -> bool:
        return self.low is not None or self.high is not None

    def _window(self) -> tuple[Any, Any]:
        return 0.0 if self.low is None else self.low, math.inf if self.high is None else self.high

    def _true_law(self) -> CommonLaw:
        if self._is_truncated():
            return TruncatedInverseGaussian(self.mu, self.lam, *self._window(), validate_args=False)
        return InverseGaussian(self.mu, self.lam, validate_args=False)
