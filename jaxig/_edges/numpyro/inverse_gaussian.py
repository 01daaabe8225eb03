"""The inverse Gaussian law."""

from __future__ import annotations

from typing import Any, ClassVar

from jax import Array
from numpyro.distributions import constraints, kl_divergence

from jaxig._base.arrays import ArrayLike, Shape
from jaxig._edges.numpyro.base import Law
from jaxig._wald import density, moments, quantile, sampler, tails

MU_AND_LAM = {"mu": constraints.positive, "lam": constraints.positive}


class InverseGaussian(Law):
    """The inverse Gaussian law IG(mu, lam), as a NumPyro distribution.

    Its draws are reparametrised, and its KL divergence from another of its kind is registered.

    Args:
        mu: The mean.
        lam: The shape parameter. The variance is mu^3 / lam.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> law = jaxig.numpyro.InverseGaussian(mu=1.0, lam=2.0)
        >>> print(law.variance, law.sample(jax.random.key(0), (5,)).shape)
        0.5 (5,)
    """

    arg_constraints: ClassVar[dict[str, Any]] = MU_AND_LAM
    support = constraints.positive
    reparametrized_params: ClassVar[list[str]] = ["mu", "lam"]

    def __init__(self, mu: ArrayLike, lam: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args, mu=mu, lam=lam)

    def log_prob(self, value: ArrayLike) -> Array:
        return self._within_support(density.logpdf, value, self.mu, self.lam)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return sampler.sample(key, self.mu, self.lam, self._draw_shape(sample_shape))

    def cdf(self, value: ArrayLike) -> Array:
        return tails.cdf(value, self.mu, self.lam)

    def icdf(self, q: ArrayLike) -> Array:
        return quantile.ppf(q, self.mu, self.lam)

    def entropy(self) -> Array:
        return moments.entropy(self.mu, self.lam)

    @property
    def mean(self) -> Array:
        return moments.mean(self.mu, self.lam)

    @property
    def variance(self) -> Array:
        return moments.var(self.mu, self.lam)

    @property
    def mode(self) -> Array:
        return moments.mode(self.mu, self.lam)


@kl_divergence.register(InverseGaussian, InverseGaussian)
def _kl_divergence(p: InverseGaussian, q: InverseGaussian) -> Array:
    return moments.kl_divergence(p.mu, p.lam, q.mu, q.lam)
