"""The normal-inverse Gaussian (NIG) distribution, which is skewed and heavy-tailed.

With gamma^2 = alpha^2 - beta^2, the product gamma * scale sets the shape. It is tested from 1e-8,
which is nearly Cauchy, to 1e8, which is nearly normal, with `|beta|` up to 0.999 alpha.
"""

from jaxig._related.nig.estimation import NormalInverseGaussianFit, fit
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
