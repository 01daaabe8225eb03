"""The Poisson-inverse Gaussian law."""

from __future__ import annotations

from typing import Any, ClassVar

from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arrays import ArrayLike, Shape
from jaxig._edges.numpyro.base import Law
from jaxig._edges.numpyro.inverse_gaussian import MU_AND_LAM
from jaxig._related.poisson_ig import functions as poisson_ig


class PoissonInverseGaussian(Law):
    """Poisson counts whose rate is drawn from IG(mu, lam), as a NumPyro distribution.

    Args:
        mu: The mean count.
        lam: The shape parameter of the rate. `inf` gives the Poisson law.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> print(jaxig.numpyro.PoissonInverseGaussian(mu=2.0, lam=4.0).variance)
        4.0
    """

    arg_constraints: ClassVar[dict[str, Any]] = {**MU_AND_LAM, "mu": constraints.nonnegative}
    support = constraints.nonnegative_integer

    def __init__(self, mu: ArrayLike, lam: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args, mu=mu, lam=lam)

    def sample(self, key: Array, sample_shape: Shape = ()) -> Array:
        return poisson_ig.sample(key, self.mu, self.lam, self._draw_shape(sample_shape))

    def log_prob(self, value: ArrayLike) -> Array:
        return self._within_support(poisson_ig.logpmf, value, self.mu, self.lam)

    def cdf(self, value: ArrayLike) -> Array:
        return poisson_ig.cdf(value, self.mu, self.lam)

    def icdf(self, q: ArrayLike) -> Array:
        """The first count whose cdf reaches q, or -1 if there is none that fits."""
        return poisson_ig.ppf(q, self.mu, self.lam)

    @property
    def mean(self) -> Array:
        return poisson_ig.mean(self.mu, self.lam)

    @property
    def variance(self) -> Array:
        return poisson_ig.var(self.mu, self.lam)
