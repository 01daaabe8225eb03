"""Special functions that JAX lacks."""

from jaxig._related.bessel.functions import log_bessel_k

__all__ = ["log_bessel_k"]
