"""The generalised inverse Gaussian distribution."""

from __future__ import annotations

from typing import Any, ClassVar

from numpyro.distributions import constraints

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.arguments import check
from jaxig._base.public_names import public
from jaxig._edges.numpyro.base import CommonLaw
from jaxig._related.gig import functions
from jaxig._related.gig.law import law


@public("jaxig.numpyro")
class GeneralizedInverseGaussian(CommonLaw):
    """The distribution whose density is proportional to x^(p - 1) exp(-(a x + b / x) / 2).

    Its draws are reparametrised in all three parameters.

    Args:
        p: The power, of any sign.
        a: The coefficient of x. With p < 0 it may be 0, which gives an inverse gamma distribution.
        b: The coefficient of 1 / x. With p > 0 it may be 0, which gives a gamma distribution.
        validate_args: Whether NumPyro checks the arguments. By default, its global setting.

    Examples:
        >>> import jaxig
        >>> distribution = jaxig.numpyro.GeneralizedInverseGaussian(p=-0.5, a=2.0, b=8.0)
        >>> print(f"{distribution.mean:.3f}")
        2.000
    """

    arg_constraints: ClassVar[dict[str, Any]] = {
        "p": constraints.real,
        "a": constraints.nonnegative,
        "b": constraints.nonnegative,
    }
    support = constraints.positive
    reparametrized_params: ClassVar[list[str]] = ["p", "a", "b"]
    _functions = functions

    def __init__(
        self, p: ArrayLike, a: ArrayLike, b: ArrayLike, *, validate_args: bool | None = None
    ) -> None:
        super().__init__(validate_args, p=p, a=a, b=b)
        if self._validate_args:  # NumPyro's constraints cannot relate two parameters
            check([law(p, a, b)])
