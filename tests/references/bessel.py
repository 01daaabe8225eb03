"""The laws that need a Bessel function, in mpmath. Its own K is too slow at a large order."""

import functools

import mpmath as mp

from tests.references.wald import common_functions

_RULE = [
    ((node + 1) / 2, weight / 2) for node, weight in zip(*mp.gauss_quadrature(16), strict=True)
]


def _march(log_f, start, width):
    """The integral of exp(log_f) from `start`, in the direction of `width`, until it has died."""
    total, level, width = 0, log_f(start), mp.mpf(float(width))
    top = level
    while level > top - 50:
        end = log_f(start + width)
        if abs(end - level) > 10:
            width /= 2
            continue
        total += abs(width) * mp.fsum(w * mp.exp(log_f(start + u * width)) for u, w in _RULE)
        start, level, top = start + width, end, max(top, end)
        width = max(min(1.5 * width, 1), -1)
    return total


def _both_ways(log_f, peak, curvature):
    width = 1 / mp.sqrt(1 + curvature)
    return _march(log_f, peak, width) + _march(log_f, peak, -width)


def _kernel(p, a, b):
    def log_f(t):
        x = mp.exp(t)
        return p * t - (a * x + b / x) / 2

    return log_f


@functools.cache
@mp.workdps(70)
def _mass(p, a, b):
    if not a or not b:
        return mp.gamma(abs(p)) * (2 / (a + b)) ** abs(p) if (p > 0) == (a > 0) and p else mp.inf
    omega = mp.sqrt(a * b)
    return _both_ways(_kernel(p, a, b), mp.asinh(p / omega) + mp.log(b / a) / 2, mp.hypot(p, omega))


def log_bessel_k(order, x):
    return mp.log(_mass(order, x, x) / 2)


def gig_logpdf(x, *law):
    return _kernel(*law)(mp.log(x)) - mp.log(x * _mass(*law))


@functools.cache
@mp.workdps(70)
def gig_tails(x, p, a, b):
    upper = a * x - b / x > 2 * p
    if (a and b) or upper == (a > 0):
        width = (1 if upper else -1) / mp.sqrt(1 + (a * x + b / x) / 2)
        tail = _march(_kernel(p, a, b), mp.log(x), width) / _mass(p, a, b)
    else:
        tail = mp.gammainc(abs(p), 0, (a * x + b / x) / 2, regularized=True)
    return (1 - tail, tail) if upper else (tail, 1 - tail)


def gig_mean(p, a, b):
    return _mass(p + 1, a, b) / _mass(p, a, b)


def gig_var(p, a, b):
    second = _mass(p + 2, a, b) / _mass(p, a, b)
    return second - gig_mean(p, a, b) ** 2 if second < mp.inf else second


def nig_logpdf(x, alpha, beta, loc, scale):
    r, gamma = mp.hypot(scale, x - loc), mp.sqrt(alpha**2 - beta**2)
    tilt = scale * gamma + beta * (x - loc)
    return mp.log(alpha * scale / (mp.pi * r)) + log_bessel_k(1, alpha * r) + tilt


@functools.cache
@mp.workdps(70)
def nig_tails(x, alpha, beta, loc, scale):
    """As a mixture of normal tails over the log of the variance, which needs no K at all."""
    gamma, r = mp.sqrt(alpha**2 - beta**2), mp.hypot(scale, x - loc)
    sign = 1 if (x - loc) * gamma > beta * scale else -1

    def log_f(t):
        root = mp.exp(t / 2)
        normal = mp.ncdf(sign * (beta * root - (x - loc) / root))
        return mp.log(normal / root) - (gamma * root - scale / root) ** 2 / 2

    likeliest = mp.log(r * r / (1 + mp.hypot(1, alpha * r)))
    tail = _both_ways(log_f, likeliest, alpha * r) * scale / mp.sqrt(2 * mp.pi)
    return (1 - tail, tail) if sign > 0 else (tail, 1 - tail)


GIG, NIG = common_functions(gig_logpdf, gig_tails), common_functions(nig_logpdf, nig_tails)
