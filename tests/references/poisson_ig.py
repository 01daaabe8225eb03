"""The Poisson-inverse Gaussian law."""

import functools

import mpmath as mp
import numpy as np

from tests.references import wald as reference


def exact_logpmf(k, mu, lam):
    """Log of the Bessel function, as the integral of exp(order t - z cosh t) round its peak."""
    theta, order = 1 / mp.sqrt(1 / mu**2 + 2 / lam), k - mp.mpf(0.5)
    z = lam / theta
    peak, width = mp.asinh(order / z), 1 / mp.sqrt(mp.hypot(order, z))

    def exponent(t):
        return order * t - z * mp.cosh(t)

    top, step, total = exponent(peak), min(width, 1) / 5, 1
    for side in (-step, step):
        t = peak + side
        while (drop := exponent(t) - top) > -70:
            total, t = total + mp.exp(drop), t + side
    log_bessel = top + mp.log(total * step / 2)
    return (
        mp.log(2 * lam / mp.pi) / 2
        + lam / mu
        + order * mp.log(theta)
        + log_bessel
        - mp.loggamma(k + 1)
    )


@functools.cache
def exact_masses(mu, lam, count=2002):
    """By the recurrence of the Bessel function."""
    mu, lam = reference.exact(mu), reference.exact(lam)
    theta = 1 / mp.sqrt(1 / mu**2 + 2 / lam)
    masses = [mp.exp(lam / mu - lam / theta)]
    masses.append(masses[0] * theta)
    for k in range(2, count):
        masses.append(theta**2 * ((2 * k - 3) * masses[-1] / lam + masses[-2] / (k - 1)) / k)
    return np.array(masses)


def exact_tail(name, k, mu, lam, count=2002):
    below = mp.fsum(exact_masses(mu, lam, count)[: k + 1])
    if name.endswith("cdf"):
        return mp.log(below) if name == "logcdf" else below
    return mp.log1p(-below) if name == "logsf" else 1 - below
