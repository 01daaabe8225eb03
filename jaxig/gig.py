"""The generalised inverse Gaussian (GIG) distribution. Its limits are the gamma and its inverse.

The tested range is sqrt(a b) from 1e-8 to 1e5, and `|p|` up to 1e3. Where a or b is 0, `|p|` starts
at 1e-3, and a small one puts many draws out of the range of floats, at 0 or inf. The derivative in
a parameter that is 0 is NaN, since the one-sided one may be infinite.

A distribution that the dtype cannot hold gives NaN. That is so if log X peaks out of range. It can
be so if `|p|` is under 0.3 and a b is positive but under about 1e-30 (0.07 and 1e-246 in float64).
"""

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
