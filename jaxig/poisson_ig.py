"""The Poisson-inverse Gaussian law: Poisson counts whose rate is drawn from IG(mu, lam)."""

from jaxig._related.poisson_ig import cdf, logpmf, mean, sample, sf, var
from jaxig._related.poisson_ig_fit import fit

__all__ = ["cdf", "fit", "logpmf", "mean", "sample", "sf", "var"]
