"""IG(mu, lam) restricted to [low, high], exact however remote or narrow the interval is.

A bound may be infinite, and an empty interval is bad input. With lam = inf all the mass is at the
point of the interval nearest to mu. An interval more than 1e17 times above mu or below lam (1e138
in float64) holds a spike far narrower than one float. Draws there are right, but `logpdf` is that
of a wider spike.
"""

from jaxig._related.truncated.functions import (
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
