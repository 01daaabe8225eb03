"""Quantile functions of simple distributions, accurate at both ends.

Each takes a probability u. With `upper=True`, u is the probability above the quantile, which
reaches tails that 1 - u cannot. A count that is infinite or does not fit is -1.
"""

from jaxig._general.distributions.quantiles import (
    discrete,
    exponential,
    geometric,
    log_logistic,
    logarithmic,
    logistic,
    pareto,
    power,
    uniform,
    weibull,
)

__all__ = [
    "discrete",
    "exponential",
    "geometric",
    "log_logistic",
    "logarithmic",
    "logistic",
    "pareto",
    "power",
    "uniform",
    "weibull",
]
