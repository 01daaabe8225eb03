"""The inverse Gaussian law, for data of which some are only bounds."""

from __future__ import annotations

from typing import Any, ClassVar

from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arguments import FLAG, REAL, ArrayLike, Domain, check
from jaxig._base.dispatch import evaluate
from jaxig._edges.numpyro.base import known_false
from jaxig._edges.numpyro.inverse_gaussian import MU_AND_LAM, Wald
from jaxig._wald import density, likelihood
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
        >>> import jaxig
        >>> law = jaxig.numpyro.CensoredInverseGaussian(1.0, 1.0, right_censored=[False, True])
        >>> print([f"{value:.2f}" for value in law.log_prob([1.0, 100.0])])
        ['-0.92', '-56.17']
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
        arguments = REAL(value=value), *law(self.mu, self.lam)
        if known_false(self.right_censored) and known_false(self.left_censored):
            return self._over_batch(evaluate(density.density, *arguments, in_logs=True))
        flags = _FLAGS(right_censored=self.right_censored, left_censored=self.left_censored)
        return evaluate(likelihood.censored, *arguments, flags)
