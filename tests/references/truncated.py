"""The inverse Gaussian on an interval."""

import mpmath as mp
import numpy as np

from tests.references import wald as reference

INF = np.inf
# mu, lam, low, high
CASES = np.array(
    [
        (1, 1, 0.5, 2),
        (1, 1, 0, INF),
        (1, 1, 3000, INF),
        (1, 1, 0, 1e-3),
        (1, 1, 1, 1.001),
        (1, 1, 3000, 3000.5),
        (1, 1e-8, 1e-3, 1e9),
        (1, 1e6, 0.999, 1.01),
        (INF, 2, 100, INF),
        (INF, 2, 0.1, 0.11),
        (2e-25, 1e-25, 1e-25, 9e-25),
    ]
)


def exact_mass(mu, lam, low, high):
    if low > min(mu, lam):
        return reference.sf(low, mu, lam) - (reference.sf(high, mu, lam) if high < INF else 0)
    return (reference.cdf(high, mu, lam) if high < INF else 1) - (
        reference.cdf(low, mu, lam) if low else 0
    )


def exact_cdf(x, mu, lam, low, high):
    return exact_mass(mu, lam, low, x) / exact_mass(mu, lam, low, high)


def exact_sf(x, mu, lam, low, high):
    return exact_mass(mu, lam, x, high) / exact_mass(mu, lam, low, high)


def exact_logcdf(*args):
    p = exact_cdf(*args)
    return mp.log(p) if p < 0.5 else mp.log1p(-exact_sf(*args))


def exact_logsf(*args):
    p = exact_sf(*args)
    return mp.log(p) if p < 0.5 else mp.log1p(-exact_cdf(*args))


def exact_pdf(*args):
    return mp.exp(exact_logpdf(*args))


def exact_moments(mu, lam, low, high):
    """The mean and variance. Integration by parts gives both from the tails and the density."""
    mu = mu if mu < INF else lam * 10**30  # as good as infinite, if the interval is finite

    def partial_mean(x):  # of X up to x, over mu, less a constant that keeps the tail's digits
        if x in (0, INF):
            return (x > 0) - (low > mu)
        a, b = (mp.sqrt(lam / x) * (x / mu + sign) for sign in (-1, 1))
        return (-mp.ncdf(-a) if low > mu else mp.ncdf(a)) - mp.exp(2 * lam / mu) * mp.ncdf(-b)

    with mp.extradps(100):
        mass = exact_mass(mu, lam, low, high)
        mean = mu * (partial_mean(high) - partial_mean(low)) / mass
        edges = [x * x * reference.pdf(x, mu, lam) if 0 < x < INF else 0 for x in (low, high)]
        square = mu**2 * (1 + (mean - 2 * (edges[1] - edges[0]) / mass) / lam)
        return mean, square - mean**2


def exact_logpdf(x, *params):
    return reference.logpdf(x, *params[:2]) - mp.log(exact_mass(*params))


def exact_interval(x, end, mu, lam):
    mass = exact_mass(mu, lam, x, end)
    if mass < 0.5:
        return mp.log(mass)
    outside = exact_mass(mu, lam, 0, x) if x else 0, reference.sf(end, mu, lam) if end < INF else 0
    return mp.log1p(-sum(outside))
