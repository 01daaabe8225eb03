"""The normal-inverse Gaussian distribution."""

from __future__ import annotations

from typing import Any, ClassVar

from numpyro.distributions import constraints

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.public_names import public
from jaxig._edges.numpyro.base import CommonLaw
from jaxig._related.nig import functions
from jaxig._related.nig.law import law


@public("jaxig.numpyro")
class NormalInverseGaussian(CommonLaw):
    """The distribution of loc + beta V + sqrt(V) Z, for V inverse Gaussian and Z standard normal.

    Its draws are reparametrised in all four parameters. To keep `|beta|` below alpha in a model or
    a guide, write beta as alpha times a number between -0.999 and 0.999.

    It is no location-scale family for fixed alpha and beta, so `LocScaleReparam` refuses it. To
    decentre it, draw z with the parameters (alpha * scale, beta * scale), and use loc + scale * z.

    Args:
        alpha: The steepness. The tails fall at the rates alpha + beta and alpha - beta.
        beta: The asymmetry, which is smaller than alpha in size.
        loc: The location.
        scale: The scale, often written delta. It does not rescale alpha and beta.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> distribution = jaxig.numpyro.NormalInverseGaussian(alpha=5.0, beta=4.0, scale=3.0)
        >>> print(f"{distribution.mean:.3f}")
        4.000
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        "alpha": constraints.positive,
        "beta": constraints.real,
        "loc": constraints.real,
        "scale": constraints.positive,
    }
    # Equal to NumPyro's `real`, but not that object, which is what `LocScaleReparam` asks for.
    support = object.__new__(type(constraints.real))
    reparametrized_params: ClassVar[list[str]] = ["alpha", "beta", "loc", "scale"]
    _functions = functions

    def __init__(
        self,
        alpha: ArrayLike,
        beta: ArrayLike,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(validate_args, alpha=alpha, beta=beta, loc=loc, scale=scale)
        if self._validate_args:  # NumPyro's constraints cannot relate two parameters
            check(law(alpha, beta, loc, scale))
