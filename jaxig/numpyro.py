"""NumPyro distributions. Needs the `numpyro` extra.

A value outside the support gets NumPyro's usual warning if the value is known, under `jit` too. The
censored class and the reaction-time classes warn only with `validate_args=True`, since such values
are ordinary in a mixture. The GIG, NIG and Poisson classes have no `entropy` method,
and `FromDensity` has no moments.

NumPyro's map from the real line onto an `interval` fails at an infinite end. So importing this
module registers a map with `biject_to` that handles the supports of these classes. It passes all
other intervals on to NumPyro's.

NumPyro's `Mixture` takes the support of its first part alone. Importing this module makes a mixture
that has one of these classes among its parts take a support that holds them all, or else raise an
error. A model with none of these classes is left as it is.
"""

from jaxig._edges.extras import require as _require

_require("numpyro", "numpyro")

from jaxig._edges.numpyro.censored import CensoredInverseGaussian
from jaxig._edges.numpyro.censored import IntervalStart as _IntervalStart
from jaxig._edges.numpyro.decisions import TimeAndChoice as _TimeAndChoice
from jaxig._edges.numpyro.from_density import FromDensity
from jaxig._edges.numpyro.gig import GeneralizedInverseGaussian
from jaxig._edges.numpyro.guess import Guess
from jaxig._edges.numpyro.interval import FormerInterval as _FormerInterval
from jaxig._edges.numpyro.interval import OntoInterval as _OntoInterval
from jaxig._edges.numpyro.interval import _point_inside
from jaxig._edges.numpyro.inverse_gaussian import InverseGaussian
from jaxig._edges.numpyro.mixtures import widen_supports as _widen_supports
from jaxig._edges.numpyro.nig import NormalInverseGaussian
from jaxig._edges.numpyro.poisson_ig import PoissonInverseGaussian
from jaxig._edges.numpyro.racing_diffusion import RacingDiffusion
from jaxig._edges.numpyro.racing_diffusion import RealOrInf as _RealOrInf
from jaxig._edges.numpyro.shifted_wald import ShiftedWald
from jaxig._edges.numpyro.truncated import TruncatedInverseGaussian
from jaxig._edges.numpyro.wiener import Wiener

_widen_supports()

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
    "FromDensity",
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
