"""The Poisson-inverse Gaussian law: Poisson counts whose rate is drawn from IG(mu, lam)."""

from jaxig._related.poisson_ig.estimation import fit
from jaxig._related.poisson_ig.functions import cdf, logpmf, mean, sample, sf, var

__all__ = ["cdf", "fit", "logpmf", "mean", "sample", "sf", "var"]
