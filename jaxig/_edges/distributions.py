"""Where pickles of format version 1 look for the NumPyro classes."""

from jaxig._edges.numpyro.censored import CensoredInverseGaussian
from jaxig._edges.numpyro.inverse_gaussian import InverseGaussian
from jaxig._edges.numpyro.poisson_ig import PoissonInverseGaussian
from jaxig._edges.numpyro.shifted_wald import ShiftedWald
from jaxig._edges.numpyro.truncated import TruncatedInverseGaussian

__all__ = [
    "CensoredInverseGaussian",
    "InverseGaussian",
    "PoissonInverseGaussian",
    "ShiftedWald",
    "TruncatedInverseGaussian",
]
