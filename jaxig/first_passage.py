"""The shifted Wald distribution: when Brownian motion with any drift first reaches a boundary."""

from jaxig._related.first_passage.estimation import fit
from jaxig._related.first_passage.functions import (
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
from jaxig._related.first_passage.search import FirstPassageFit

__all__ = [
    "FirstPassageFit",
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
