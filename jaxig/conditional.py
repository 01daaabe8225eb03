"""Inverse Gaussian data given their sufficient statistics, a distribution free of mu and lam."""

from jaxig._general.methods.sufficient import Weighted
from jaxig._related.conditional.functions import (
    logpdf,
    metropolis_hastings,
    sample,
    weighted_sample,
)

__all__ = ["Weighted", "logpdf", "metropolis_hastings", "sample", "weighted_sample"]
