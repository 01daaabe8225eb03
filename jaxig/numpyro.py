"""NumPyro distributions. Needs the `numpyro` extra."""

from jaxig._edges.extras import require as _require

_require("numpyro", "numpyro")

from jaxig._edges.numpyro.censored import CensoredInverseGaussian
from jaxig._edges.numpyro.censored import IntervalStart as _IntervalStart
from jaxig._edges.numpyro.decisions import TimeAndChoice as _TimeAndChoice
from jaxig._edges.numpyro.gig import GeneralizedInverseGaussian
from jaxig._edges.numpyro.guess import Guess
from jaxig._edges.numpyro.interval import FormerInterval as _FormerInterval
from jaxig._edges.numpyro.interval import OntoInterval as _OntoInterval
from jaxig._edges.numpyro.interval import _point_inside
from jaxig._edges.numpyro.inverse_gaussian import InverseGaussian
from jaxig._edges.numpyro.nig import NormalInverseGaussian
from jaxig._edges.numpyro.poisson_ig import PoissonInverseGaussian
from jaxig._edges.numpyro.racing_diffusion import RacingDiffusion
from jaxig._edges.numpyro.racing_diffusion import RealOrInf as _RealOrInf
from jaxig._edges.numpyro.shifted_wald import ShiftedWald
from jaxig._edges.numpyro.truncated import TruncatedInverseGaussian
from jaxig._edges.numpyro.wiener import Wiener

_IN_PICKLES = (
    _FormerInterval,
    _IntervalStart,
    _OntoInterval,
    _point_inside,
    _RealOrInf,
    _TimeAndChoice,
)

__all__ = [
    "CensoredInverseGaussian",
    "GeneralizedInverseGaussian",
    "Guess",
    "InverseGaussian",
    "NormalInverseGaussian",
    "PoissonInverseGaussian",
    "RacingDiffusion",
    "ShiftedWald",
    "TruncatedInverseGaussian",
    "Wiener",
]
