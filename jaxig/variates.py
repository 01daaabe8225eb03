"""Fast, exact draws from the two other laws that jaxig needs."""

from jaxig._general.gamma import gamma, loggamma
from jaxig._general.poisson import poisson

__all__ = ["gamma", "loggamma", "poisson"]
