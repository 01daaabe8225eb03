"""IG(mu, lam) restricted to [low, high], exact however remote or narrow the interval is."""

from jaxig._related.truncated.functions import cdf, logpdf, ppf, sample

__all__ = ["cdf", "logpdf", "ppf", "sample"]
