"""The Poisson-inverse Gaussian distribution."""

from __future__ import annotations

from typing import Any, ClassVar

from numpyro.distributions import constraints

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.public_names import public
from jaxig._edges.numpyro.base import CommonLaw
from jaxig._edges.numpyro.inverse_gaussian import MU_AND_LAM
from jaxig._related.poisson_ig import functions


@public("jaxig.numpyro")
class PoissonInverseGaussian(CommonLaw):
    """Poisson counts whose rate is drawn from IG(mu, lam), as a NumPyro distribution.

    `icdf(q)` is the first count whose cdf reaches q, or -1 if there is none that fits.

    Args:
        mu: The mean count.
        lam: The shape parameter of the rate. `inf` gives the Poisson distribution.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> print(jaxig.numpyro.PoissonInverseGaussian(mu=2.0, lam=4.0).variance)
        4.0
    """

    arg_constraints: ClassVar[dict[str, Any]] = {**MU_AND_LAM, "mu": constraints.nonnegative}
    support = constraints.nonnegative_integer
    _functions = functions
    _log_density = "logpmf"

    def __init__(self, mu: ArrayLike, lam: ArrayLike, *, validate_args: bool | None = None) -> None:
        super().__init__(validate_args, mu=mu, lam=lam)
