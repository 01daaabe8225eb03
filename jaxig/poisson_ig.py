"""The Poisson-inverse Gaussian distribution: counts whose rate is drawn from IG(mu, lam).

With lam = inf the counts are Poisson, and with mu = 0 they are 0. A quantile or a draw that is
infinite, or does not fit its integer dtype, is -1.
"""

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
