"""The set of functions that the distributions share, in one place, as for the related ones."""

from jaxig._wald.density import logpdf, pdf
from jaxig._wald.moments import mean, var
from jaxig._wald.quantile import isf, ppf
from jaxig._wald.sampler import sample
from jaxig._wald.tails import cdf, logcdf, logsf, sf

__all__ = ["cdf", "isf", "logcdf", "logpdf", "logsf", "mean", "pdf", "ppf", "sample", "sf", "var"]
