"""Checking samples: tests of fit, and the effective size of a chain."""

from jaxig._edges.gof.classical_tests import Result, chi_squared, kolmogorov_smirnov
from jaxig._edges.gof.effective_size import effective_sample_size
from jaxig._edges.gof.exact_test import exact_test

__all__ = ["Result", "chi_squared", "effective_sample_size", "exact_test", "kolmogorov_smirnov"]
