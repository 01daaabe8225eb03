"""Reaction-time models in mpmath, by their textbook formulas and as many digits as those need."""

import functools

import mpmath as mp

from tests.references import wald as reference


def _over_starts(antiderivative, t, drift, boundary, start_range):
    """The mean over the distance. At a limit, a minute value stands in for zero."""
    drift, start_range = drift or mp.mpf(10) ** -60, start_range or boundary * mp.mpf(10) ** -60
    ends = (antiderivative(t, drift, d) for d in (boundary, boundary - start_range))
    return (next(ends) - next(ends)) / start_range


def varying_pdf(*args):
    def antiderivative(t, v, d):
        z = (d - v * t) / mp.sqrt(t)
        return v * (mp.ncdf(z) if passed else -mp.ncdf(-z)) - mp.npdf(z) / mp.sqrt(t)

    passed = args[2] < args[0] * args[1]
    with mp.workdps(250):
        return _over_starts(antiderivative, *args)


@functools.cache
def varying_tails(*args):
    """The cdf and the survival. Constants that would swamp the smaller one are left out."""

    def antiderivative(t, v, d):
        z, sign = (d - v * t) / mp.sqrt(t), -1 if passed else 1
        beyond, back = mp.ncdf(-sign * z), mp.exp(2 * v * d) * mp.ncdf(-(d + v * t) / mp.sqrt(t))
        return mp.sqrt(t) * (sign * z * beyond - mp.npdf(z)) + (back - sign * beyond) / (2 * v)

    passed = args[2] < args[0] * args[1]
    with mp.workdps(250):
        mean = _over_starts(antiderivative, *args)
        return (1 + mean, -mean) if passed else (mean, 1 - mean)


def wiener_logpdf(t, v, a, w, s=0, *, upper):
    """Navarro and Fuss (2009)."""
    v, w, u, noise = -v if upper else v, 1 - w if upper else w, t / a**2, 1 + s * s * t
    if u < 0.5:
        images = ((w + 2 * k) * mp.exp(-((w + 2 * k) ** 2) / (2 * u)) for k in range(-7, 8))
        series = mp.fsum(images) / mp.sqrt(2 * mp.pi * u**3)
    else:
        sines = (k * mp.exp(-((k * mp.pi) ** 2) * u / 2) * mp.sinpi(k * w) for k in range(1, 12))
        series = mp.pi * mp.fsum(sines)
    tilt = ((s * a * w) ** 2 - 2 * v * a * w - v * v * t) / (2 * noise)
    return tilt + mp.log(series / a**2 / mp.sqrt(noise))


def wiener_logsf(t, v, a, w, s=0):
    """The mass that is left between the boundaries, by images or by sines."""
    u, nu, s = t / a**2, v * a, s * a
    noise = 1 + s * s * u
    if u > 2:
        return mp.log(mp.fsum(_sine_term(k, u, nu, w, s, noise) for k in range(1, 4)))

    def normal_mass(j):
        """Of the image that is 2 j from the start. The mass of the start itself is held less 1."""
        low, high = ((end - w - nu * u - 2 * j * noise) / mp.sqrt(u * noise) for end in (0, 1))
        if low < 0 < high and j == 0:
            return 1, -mp.ncdf(low) - mp.ncdf(-high)
        mass = mp.ncdf(high) - mp.ncdf(low) if low < 0 else mp.ncdf(-low) - mp.ncdf(-high)
        return 0, mp.exp(2 * j * (nu + j * s * s)) * mass

    reach = 4 if u < 0.3 else 9
    masses = [(normal_mass(k), normal_mass(k - w)) for k in range(-reach, reach + 2)]
    rest = mp.fsum(first[1] - second[1] for first, second in masses)
    return mp.log1p(rest) if any(first[0] for first, _ in masses) else mp.log(rest)


def _sine_term(k, u, nu, w, s, noise):
    """The integral over x of the kernel's term k, through the complex error function."""
    slope, bend = mp.mpc(nu / noise, k * mp.pi), s * s / (2 * noise)

    def antiderivative(y):
        growth, ratio = mp.exp(slope * y + bend * y * y), 2 * bend / (slope + 2 * bend * y) ** 2
        return growth / (slope + 2 * bend * y) * _scaled_dawson(ratio)

    integral = mp.im(mp.expjpi(k * w) * (antiderivative(1 - w) - antiderivative(-w)))
    decay = mp.exp(-(nu * nu / noise + (k * mp.pi) ** 2) * u / 2) / mp.sqrt(noise)
    return 2 * mp.sinpi(k * w) * decay * integral


def _scaled_dawson(ratio):
    """1 + r + 3 r^2 + 15 r^3 + ..., summed as Borel would."""
    return mp.hyp2f0(0.5, 1, 2 * ratio) if ratio else 1


def upper_probability(v, a, w):
    return mp.expm1(-2 * v * a * w) / mp.expm1(-2 * v * a) if v else w


def wiener_mean(v, a, w):
    return a * (upper_probability(v, a, w) - w) / v if v else a * a * w * (1 - w)


VARYING_START = reference.common_functions(lambda *args: mp.log(varying_pdf(*args)), varying_tails)
