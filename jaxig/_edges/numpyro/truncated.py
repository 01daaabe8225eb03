"""The truncated inverse Gaussian distribution."""

from __future__ import annotations

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.calls.conversion import on_host_if_known
from jaxig._base.calls.dispatch import evaluate
from jaxig._base.calls.domains import INTERVAL
from jaxig._base.public_names import public
from jaxig._edges.numpyro.base import CommonLaw
from jaxig._edges.numpyro.interval import interval
from jaxig._edges.numpyro.inverse_gaussian import MU_AND_LAM
from jaxig._related.truncated import functions as truncated
from jaxig._related.truncated.moments import scaled_summaries


@public("jaxig.numpyro")
class TruncatedInverseGaussian(CommonLaw):
    """IG(mu, lam) restricted to [low, high], as a NumPyro distribution.

    To mix it, give NumPyro's `Mixture` a list of parts, since `MixtureSameFamily` refuses it.

    Args:
        mu: The mean before truncation.
        lam: The shape parameter.
        low: The lower bound. It may depend on other sites of the model.
        high: The upper bound, likewise. It may be infinite, also for a latent site.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> distribution = jaxig.numpyro.TruncatedInverseGaussian(1.0, 1.0, low=2.0, high=3.0)
        >>> print(f"{distribution.mean:.3f}")
        2.416
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        **MU_AND_LAM,
        "low": constraints.dependent(is_discrete=False, event_dim=0),
        "high": constraints.dependent(is_discrete=False, event_dim=0),
    }
    reparametrized_params: ClassVar[list[str]] = ["mu", "lam", "low", "high"]
    _functions = truncated

    def __init__(
        self,
        mu: ArrayLike,
        lam: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        *,
        validate_args: bool | None = None,
    ) -> None:
        check([INTERVAL(low=low, high=high)])
        super().__init__(validate_args, mu=mu, lam=lam, low=low, high=high)

    @constraints.dependent_property(is_discrete=False, event_dim=0)
    def support(self) -> Any:
        with jax.ensure_compile_time_eval():
            low = jnp.where(self.low < 0, 0, self.low)
        return interval(on_host_if_known(low), on_host_if_known(self.high))

    def entropy(self) -> Array:
        return evaluate(scaled_summaries, *truncated.truncated_law(**self._law()))[2]
