"""The two-boundary diffusion model: when Brownian motion leaves an interval, and by which end."""

from jaxig._general.results import Decision, WienerFit
from jaxig._related.wiener.estimation import fit
from jaxig._related.wiener.functions import (
    isf,
    logcdf,
    logpdf,
    logsf,
    mean,
    ppf,
    sample,
    upper_probability,
)

__all__ = [
    "Decision",
    "WienerFit",
    "fit",
    "isf",
    "logcdf",
    "logpdf",
    "logsf",
    "mean",
    "ppf",
    "sample",
    "upper_probability",
]
