"""The normal-inverse Gaussian law: skewed and heavy-tailed, from the Cauchy to the normal."""

from jaxig._general.results import NormalInverseGaussianFit
from jaxig._related.nig.estimation import fit
from jaxig._related.nig.functions import (
    cdf,
    isf,
    logcdf,
    logpdf,
    logsf,
    mean,
    pdf,
    ppf,
    sample,
    sf,
    var,
)

__all__ = [
    "NormalInverseGaussianFit",
    "cdf",
    "fit",
    "isf",
    "logcdf",
    "logpdf",
    "logsf",
    "mean",
    "pdf",
    "ppf",
    "sample",
    "sf",
    "var",
]
