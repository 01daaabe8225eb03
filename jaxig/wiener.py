"""The two-boundary diffusion model: when Brownian motion leaves an interval, and by which end."""

from jaxig._general.results import Decision
from jaxig._related.wiener.functions import (
    logcdf,
    logpdf,
    logsf,
    mean,
    ppf,
    sample,
    upper_probability,
)

__all__ = ["Decision", "logcdf", "logpdf", "logsf", "mean", "ppf", "sample", "upper_probability"]
