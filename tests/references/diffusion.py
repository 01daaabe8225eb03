"""Each choice's tails in the two-boundary model: in mpmath, and with ranges by brute force."""

import functools

import jax
import mpmath as mp
import numpy as np
from scipy.special import expit, logsumexp

from jaxig import wiener

_SWITCH = 0.3


def _between(early, late, nu, w, s):
    """The lower boundary's mass between two times (Blurton, Kesselmeier and Gondan 2017)."""

    def term(r, sign):
        reach = w + sign * r
        first, last = (
            (r - sign * (nu - s * s * reach) * u) / mp.sqrt(u * (1 + s * s * u)) if u else mp.inf
            for u in (early, late)
        )
        mass = mp.ncdf(first) - mp.ncdf(last) if last < 0 else mp.ncdf(-last) - mp.ncdf(-first)
        return mp.exp(reach * (s * s * reach / 2 - nu)) * mass

    images = ((j, j + 1 - w if j % 2 else j + w) for j in range(8))
    return mp.fsum((-1) ** j * (term(r, 1) + term(r, -1)) for j, r in images)


def _after(u, nu, w, s):
    """By sines. The mean over the drift of each term is a Voigt profile."""
    noise = 1 + s * s * u

    def mean_inverse(rate):
        if not s:
            return 1 / (nu * nu + rate * rate)
        deviation = s * mp.sqrt(2 / noise)
        z = mp.mpc(rate, -(nu - s * s * w) / noise) / deviation
        return mp.sqrt(mp.pi) * (mp.exp(z * z) * mp.erfc(z)).real / (rate * deviation)

    terms = (
        k * mp.sinpi(k * w) * mp.exp(-((k * mp.pi) ** 2) * u / 2) * mean_inverse(k * mp.pi)
        for k in range(1, 7)
    )
    tilt = ((s * w) ** 2 - 2 * nu * w - nu * nu * u) / (2 * noise)
    return 2 * mp.pi * mp.exp(tilt) / mp.sqrt(noise) * mp.fsum(terms)


@functools.cache
def _tails(u, *law):
    if u < _SWITCH:
        return _between(0, u, *law), _between(u, _SWITCH, *law) + _after(mp.mpf(_SWITCH), *law)
    after = _after(u, *law)
    return _between(0, _SWITCH, *law) + _after(mp.mpf(_SWITCH), *law) - after, after


def log_tail(t, v, a, w, s=0, *, after):
    """At the upper boundary."""
    own = _tails(t / a**2, -v * a, 1 - w, s * a)
    if own[after] < 0.9:
        return mp.log(own[after])
    return mp.log1p(-own[not after] - sum(_tails(t / a**2, v * a, w, s * a)))


def _tanh_sinh(step):
    """Nodes in (0, 1), and the logs of their weights."""
    t = np.arange(-3.3, 3.3, step)
    below, above = expit(np.pi * np.sinh(t)), expit(-np.pi * np.sinh(t))
    return below, np.log(step * np.pi * np.cosh(t) * below * above)


@jax.jit
def _log_density(u, nu, w, sd):
    return wiener.logpdf(u, 0, nu, 1.0, w, drift_sd=sd)


def with_ranges(t, v, a, w, sd, start_range, shift_range):
    """The logs of the density, cdf, survival and first moment, as rows, for each choice.

    It sums the plain density in float64 on a fine grid that knows nothing of the law.
    """
    (x, in_time), (y, in_start) = _tanh_sinh(1 / 96), _tanh_sinh(1 / 24)
    u, width = t / a**2, max(shift_range / a**2, 1e-300)
    span = min(width, u)

    def one_side(nu, distance):
        def log_mean(times, weight=1.0):
            starts = distance - start_range / 2 + start_range * y[None]
            terms = np.asarray(_log_density(times[:, None], nu, starts, sd * a))
            return logsumexp(terms + in_start + in_time[:, None], b=np.c_[weight + 0 * x])

        before = log_mean((u - span) * x) + np.log(u - span) if u > span else -np.inf
        window, share = u - span * x, span / width * x
        parts = [log_mean(window, weight) + np.log(span) for weight in (share, 1 - share)]
        return [
            log_mean(window) + np.log(span / width / a**2),
            np.logaddexp(before, parts[0]),
            np.logaddexp(log_mean(u + 12 * x) + np.log(12), parts[1]),
            log_mean(12 * x, 12 * x) + np.log(12 * a**2),
        ]

    return np.transpose([one_side(v * a, w), one_side(-v * a, 1 - w)])
