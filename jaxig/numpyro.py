"""NumPyro distributions. Needs the `numpyro` extra."""

from jaxig._edges.extras import require as _require

_require("numpyro", "numpyro")

from jaxig._edges.distributions import (  # noqa: E402
    CensoredInverseGaussian,
    InverseGaussian,
    PoissonInverseGaussian,
    ShiftedWald,
    TruncatedInverseGaussian,
)

__all__ = [
    "CensoredInverseGaussian",
    "InverseGaussian",
    "PoissonInverseGaussian",
    "ShiftedWald",
    "TruncatedInverseGaussian",
]
