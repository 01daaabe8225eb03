"""NumPyro classes: thin shells round the functions of the layers below."""

from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution, constraints, kl_divergence
from numpyro.distributions.util import promote_shapes, validate_sample

from jaxig._base.arguments import (
    FINITE,
    POSITIVE_FINITE,
    PROBABILITY,
    REAL,
    Argument,
    ArrayLike,
    Domain,
    Shape,
    check,
    check_params,
)
from jaxig._base.dispatch import draw, evaluate
from jaxig._edges.interval import Interval
from jaxig._related import first_passage, poisson_ig, truncated
from jaxig._wald import density, moments, quantile, sampler, tails
from jaxig._wald.law import law

_LAW = {"mu": constraints.positive, "lam": constraints.positive}

_FLAG = Domain("true or false", lambda flag: (flag == 0) | (flag == 1), (0.0,))
_FLAGS = Domain(
    "true or false, and not both true",
    lambda right, left: _FLAG.contains(right) & _FLAG.contains(left) & (right * left == 0),
    (0.0, 0.0),
)


class _Parametrised(Distribution):
    """Stores its arguments under their names, with shapes of one rank."""

    def __init__(self, validate_args: bool | None, **params: ArrayLike) -> None:
        arrays, batch_shape = check_params(params, None)
        for name, array in zip(params, promote_shapes(*arrays), strict=True):
            setattr(self, name, array)
        super().__init__(batch_shape=batch_shape, validate_args=validate_args)

    @property
    def has_rsample(self) -> bool:
        # NumPyro's own rule would count the censoring flags as parameters.
        return bool(self.reparametrized_params)

    def _call(self, function: Callable[..., Array], *names: str) -> Array:
        """A summary of the named parameters, with the batch shape."""
        return jnp.broadcast_to(
            function(*(getattr(self, name) for name in names)), self.batch_shape
        )


class _Wald(_Parametrised):
    """What the censored law shares with the plain one: all but the likelihood."""

    support = constraints.positive
    reparametrized_params: ClassVar[list[str]] = ["mu", "lam"]

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return sampler.sample(key, self.mu, self.lam, self.shape(sample_shape))

    def cdf(self, value: ArrayLike) -> Array:
        return tails.cdf(value, self.mean, self.lam)

    def icdf(self, q: ArrayLike) -> Array:
        return quantile.ppf(q, self.mean, self.lam)

    def entropy(self) -> Array:
        return self._call(moments.entropy, "mu", "lam")

    @property
    def mean(self) -> Array:
        return self._call(moments.mean, "mu", "lam")

    @property
    def variance(self) -> Array:
        return self._call(moments.var, "mu", "lam")

    @property
    def mode(self) -> Array:
        return self._call(moments.mode, "mu", "lam")


class InverseGaussian(_Wald):
    """IG(mu, lam), with mean `mu` and shape `lam`."""

    arg_constraints: ClassVar[dict[str, Any]] = _LAW

    def __init__(self, mu: ArrayLike, lam: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args, mu=mu, lam=lam)

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        return density.logpdf(value, self.mu, self.lam)


@kl_divergence.register(InverseGaussian, InverseGaussian)
def _kl_divergence(p: InverseGaussian, q: InverseGaussian) -> Array:
    return moments.kl_divergence(p.mu, p.lam, q.mu, q.lam)


class CensoredInverseGaussian(_Wald):
    """IG(mu, lam), where a flagged value is only a bound on the true one.

    The true value is above a `right_censored` one, and below a `left_censored` one. The flags
    change `log_prob` alone: draws and moments are those of the true values.
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        **_LAW,
        "right_censored": constraints.boolean,
        "left_censored": constraints.boolean,
    }

    def __init__(
        self,
        mu: ArrayLike,
        lam: ArrayLike,
        right_censored: ArrayLike = False,
        left_censored: ArrayLike = False,
        *,
        validate_args: bool | None = None,
    ) -> None:
        flags = {"right_censored": right_censored, "left_censored": left_censored}
        check([_FLAGS(**flags)])
        super().__init__(validate_args, mu=mu, lam=lam, **flags)

    def log_prob(self, value: ArrayLike) -> Array:
        flags = _FLAGS(right_censored=self.right_censored, left_censored=self.left_censored)
        return evaluate(_censored_log_prob, REAL(value=value), *law(self.mu, self.lam), flags)


def _censored_log_prob(x: Array, mu: Array, lam: Array, right: Array, left: Array) -> Array:
    bounded = tails.probability(x, mu, lam, right > 0, in_logs=True)
    return jnp.where(right + left > 0, bounded, density.density(x, mu, lam, in_logs=True))


class TruncatedInverseGaussian(_Parametrised):
    """IG(mu, lam) restricted to [low, high]. Moments and entropy are by quadrature."""

    arg_constraints: ClassVar[dict[str, Any]] = {
        **_LAW,
        "low": constraints.dependent(is_discrete=False, event_dim=0),
        "high": constraints.dependent(is_discrete=False, event_dim=0),
    }
    reparametrized_params: ClassVar[list[str]] = ["mu", "lam", "low", "high"]

    def __init__(
        self,
        mu: ArrayLike,
        lam: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        check([truncated.INTERVAL(low=low, high=high)])
        super().__init__(validate_args, mu=mu, lam=lam, low=low, high=high)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return Interval(jnp.maximum(self.low, 0), self.high)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return truncated.sample(
            key, self.mu, self.lam, self.low, self.high, self.shape(sample_shape)
        )

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        return truncated.logpdf(value, self.mu, self.lam, self.low, self.high)

    def cdf(self, value: ArrayLike) -> Array:
        return truncated.cdf(value, self.mu, self.lam, self.low, self.high)

    def icdf(self, q: ArrayLike) -> Array:
        return truncated.ppf(q, self.mu, self.lam, self.low, self.high)

    def entropy(self) -> Array:
        return self._summaries()[2]

    @property
    def mean(self) -> Array:
        return self._summaries()[0]

    @property
    def variance(self) -> Array:
        return self._summaries()[1]

    def _summaries(self) -> tuple[Array, Array, Array]:
        arguments = truncated.truncated_law(self.mu, self.lam, self.low, self.high)
        return evaluate(truncated.summaries, *arguments)


class ShiftedWald(_Parametrised):
    """`shift` plus the time at which unit Brownian motion with `drift` first reaches `boundary`.

    A negative drift may never get there. Such a draw is inf, and the moments are then infinite.
    `right_censored` marks values that the true time is only known to exceed.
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
        check([_FLAG(right_censored=right_censored)])
        params = {"drift": drift, "boundary": boundary, "shift": shift}
        super().__init__(validate_args, **params, right_censored=right_censored)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        return constraints.greater_than(self.shift)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        shape = self.shape(sample_shape)
        return draw(first_passage.sample, key, *self._arguments(), shape=shape, dtype=None)

    def log_prob(self, value: ArrayLike) -> Array:
        # Not checked against the support: a time censored before the shift is no error.
        flag = _FLAG(right_censored=self.right_censored)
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
        shift = jnp.broadcast_to(self.shift, self.batch_shape)
        return (
            FINITE(drift=self.drift),
            POSITIVE_FINITE(boundary=self.boundary),
            FINITE(shift=shift),
        )


class PoissonInverseGaussian(_Parametrised):
    """Poisson counts whose rate is drawn from IG(mu, lam)."""

    arg_constraints: ClassVar[dict[str, Any]] = _LAW
    support = constraints.nonnegative_integer

    def __init__(self, mu: ArrayLike, lam: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args, mu=mu, lam=lam)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return poisson_ig.sample(key, self.mu, self.lam, self.shape(sample_shape))

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        return poisson_ig.logpmf(value, self.mu, self.lam)

    def cdf(self, value: ArrayLike) -> Array:
        return poisson_ig.cdf(value, self.mu, self.lam)

    def icdf(self, q: ArrayLike) -> Array:
        """The first count whose cdf reaches q, or -1 if there is none that fits."""
        return evaluate(poisson_ig.ppf, PROBABILITY(q=q), *law(self.mu, self.lam))

    @property
    def mean(self) -> Array:
        return poisson_ig.mean(self.mu, self.lam)

    @property
    def variance(self) -> Array:
        return poisson_ig.var(self.mu, self.lam)
