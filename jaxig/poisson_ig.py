"""The Poisson-inverse Gaussian law: Poisson counts whose rate is drawn from IG(mu, lam)."""

from jaxig._related.poisson_ig.estimation import fit
from jaxig._related.poisson_ig.functions import (
    cdf,
    isf,
    logcdf,
    logpmf,
    logsf,
    mean,
    pmf,
    ppf,
    sample,
    sf,
    var,
)

__all__ = [
    "cdf",
    "fit",
    "isf",
    "logcdf",
    "logpmf",
    "logsf",
    "mean",
    "pmf",
    "ppf",
    "sample",
    "sf",
    "var",
]
