"""Fast, exact draws from the other distributions that models with an inverse Gaussian need."""

from jaxig._general.distributions.categorical import categorical
from jaxig._general.distributions.gamma import gamma, loggamma
from jaxig._general.distributions.poisson import poisson
from jaxig._related.polya_gamma.functions import polya_gamma

__all__ = ["categorical", "gamma", "loggamma", "poisson", "polya_gamma"]
