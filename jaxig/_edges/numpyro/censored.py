"""The inverse Gaussian law, for data of which some are only bounds."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arguments import FLAG, REAL, ArrayLike, Domain, check
from jaxig._base.dispatch import evaluate
from jaxig._edges.numpyro.inverse_gaussian import MU_AND_LAM, Wald
from jaxig._wald import density, tails
from jaxig._wald.law import law

_FLAGS = Domain(
    "true or false, and not both true",
    lambda right, left: FLAG.contains(right) & FLAG.contains(left) & (right * left == 0),
    (0.0, 0.0),
)


class CensoredInverseGaussian(Wald):
    """IG(mu, lam) as a NumPyro distribution, where a flagged value is only a bound on the true one.

    The flags change `log_prob` alone: draws and moments are those of the true values.

    Args:
        mu: The mean.
        lam: The shape parameter.
        right_censored: True for each observation whose true value is above the recorded one.
        left_censored: True for each observation whose true value is below the recorded one.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> law = jaxig.numpyro.CensoredInverseGaussian(1.0, 1.0, right_censored=[False, True])
        >>> print(law.log_prob([1.0, 100.0]).round(2))
        [ -0.92 -56.16]
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        **MU_AND_LAM,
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
        return evaluate(_log_prob, REAL(value=value), *law(self.mu, self.lam), flags)


def _log_prob(x: Array, mu: Array, lam: Array, right: Array, left: Array) -> Array:
    bounded = tails.probability(x, mu, lam, right > 0, in_logs=True)
    return jnp.where(right + left > 0, bounded, density.density(x, mu, lam, in_logs=True))
