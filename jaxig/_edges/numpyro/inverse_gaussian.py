"""The inverse Gaussian distribution."""

from __future__ import annotations

from typing import Any, ClassVar

from jax import Array
from numpyro.distributions import constraints, kl_divergence

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.public_names import public
from jaxig._edges.numpyro.base import CommonLaw
from jaxig._wald import functions, moments

MU_AND_LAM = {"mu": constraints.positive, "lam": constraints.positive}


@public("jaxig.numpyro")
class InverseGaussian(CommonLaw):
    """The inverse Gaussian distribution IG(mu, lam), as a NumPyro distribution.

    Its draws are reparametrised, and its KL divergence from another of its kind is registered.

    Args:
        mu: The mean.
        lam: The shape parameter. The variance is mu^3 / lam.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jax
        >>> import jaxig
        >>> distribution = jaxig.numpyro.InverseGaussian(mu=1.0, lam=2.0)
        >>> print(distribution.variance, distribution.sample(jax.random.key(0), (5,)).shape)
        0.5 (5,)
    """

    arg_constraints: ClassVar[dict[str, Any]] = MU_AND_LAM
    support = constraints.positive
    reparametrized_params: ClassVar[list[str]] = ["mu", "lam"]
    _functions = functions

    def __init__(self, mu: ArrayLike, lam: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args, mu=mu, lam=lam)

    def entropy(self) -> Array:
        return moments.entropy(self.mu, self.lam)

    @property
    def mode(self) -> Array:
        return moments.mode(self.mu, self.lam)


@kl_divergence.register(InverseGaussian, InverseGaussian)
def _kl_divergence(p: InverseGaussian, q: InverseGaussian) -> Array:
    return moments.kl_divergence(p.mu, p.lam, q.mu, q.lam)
