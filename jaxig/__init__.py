"""The inverse Gaussian (Wald) distribution for JAX.

IG(mu, lam) has mean `mu` and shape `lam`. `jaxig.plot` and `jaxig.numpyro` need their extras,
and load when first used.
"""

import importlib as _importlib
from typing import Any as _Any

from jaxig import (
    conditional,
    first_passage,
    gig,
    gof,
    methods,
    nig,
    poisson_ig,
    quantiles,
    race,
    special,
    truncated,
    variates,
    wiener,
)
from jaxig._base.version import __version__ as __version__
from jaxig._edges.former_names import keep_alive as _keep_former_names_alive
from jaxig._general.fitting.reports import FitReport
from jaxig._general.methods.metropolis import Chain
from jaxig._wald.confidence.functions import confidence_interval
from jaxig._wald.converters import ScipyParameters, from_brownian, from_scipy, to_scipy
from jaxig._wald.density import logpdf, pdf
from jaxig._wald.estimation import fit
from jaxig._wald.hazard import hazard, loghazard
from jaxig._wald.likelihood import log_likelihood
from jaxig._wald.metropolis import metropolis_hastings
from jaxig._wald.moments import (
    characteristic_function,
    entropy,
    kl_divergence,
    kurtosis,
    mean,
    mode,
    skewness,
    var,
)
from jaxig._wald.quantile import isf, ppf
from jaxig._wald.sampler import sample
from jaxig._wald.statistics import Fit, sufficient_statistics
from jaxig._wald.tails import cdf, logcdf, logsf, sf

__all__ = [
    "Chain",
    "Fit",
    "FitReport",
    "ScipyParameters",
    "cdf",
    "characteristic_function",
    "conditional",
    "confidence_interval",
    "entropy",
    "first_passage",
    "fit",
    "from_brownian",
    "from_scipy",
    "gig",
    "gof",
    "hazard",
    "isf",
    "kl_divergence",
    "kurtosis",
    "log_likelihood",
    "logcdf",
    "loghazard",
    "logpdf",
    "logsf",
    "mean",
    "methods",
    "metropolis_hastings",
    "mode",
    "nig",
    "pdf",
    "poisson_ig",
    "ppf",
    "quantiles",
    "race",
    "sample",
    "sf",
    "skewness",
    "special",
    "sufficient_statistics",
    "to_scipy",
    "truncated",
    "var",
    "variates",
    "wiener",
]

_keep_former_names_alive()


def __getattr__(name: str) -> _Any:
    if name in ("numpyro", "plot"):
        try:
            return _importlib.import_module(f"jaxig.{name}")
        except ModuleNotFoundError as error:  # so that `hasattr` can ask whether the extra is there
            raise AttributeError(str(error)) from error
    raise AttributeError(f"module 'jaxig' has no attribute {name!r}")
