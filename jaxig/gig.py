"""The generalised inverse Gaussian law, with the gamma and inverse gamma laws as its limits."""

from jaxig._related.gig.functions import (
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

__all__ = ["cdf", "isf", "logcdf", "logpdf", "logsf", "mean", "pdf", "ppf", "sample", "sf", "var"]
