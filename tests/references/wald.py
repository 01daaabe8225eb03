"""The inverse Gaussian, and what the references of the other laws share."""

import mpmath as mp

mp.mp.dps = 100

# A costly reference is cached, which helps only within one test process.
SHARING_A_REFERENCE = [("logpdf", "pdf"), ("logsf", "sf", "logcdf", "cdf")]


def exact(value):
    return value if isinstance(value, mp.mpf) else mp.mpf(float(value))


def _coordinates(x, mu, lam):
    s = mp.sqrt(lam / x)
    return s * (x / mu - 1), s * (x / mu + 1)


def pdf(x, mu, lam):
    return mp.npdf(_coordinates(x, mu, lam)[0]) * mp.sqrt(lam / x**3)


def cdf(x, mu, lam):
    a, b = _coordinates(x, mu, lam)
    return mp.ncdf(a) + mp.exp(2 * lam / mu) * mp.ncdf(-b)


def sf(x, mu, lam):
    with mp.extradps(int(max(0, mp.log10(x / lam)))):  # the digits that cancel
        a, b = _coordinates(x, mu, lam)
        return mp.ncdf(-a) - mp.exp(2 * lam / mu) * mp.ncdf(-b)


def logpdf(*args):
    return mp.log(pdf(*args))


def logcdf(*args):
    p = cdf(*args)
    return mp.log(p) if p < 0.5 else mp.log1p(-sf(*args))


def logsf(*args):
    p = sf(*args)
    return mp.log(p) if p < 0.5 else mp.log1p(-cdf(*args))


def hazard(*args):
    return pdf(*args) / sf(*args)


def loghazard(*args):
    return mp.log(hazard(*args))


def log_tail(tails, upper):
    """From the pair of the lower and the upper tail."""
    own, other = tails[::-1] if upper else tails
    return mp.log(own) if own < 0.5 else mp.log1p(-other)


def common_functions(log_density, tails):
    """The six functions of a point that every law has."""
    return {
        "pdf": lambda *args: mp.exp(log_density(*args)),
        "logpdf": log_density,
        "cdf": lambda *args: tails(*args)[0],
        "sf": lambda *args: tails(*args)[1],
        "logcdf": lambda *args: log_tail(tails(*args), upper=False),
        "logsf": lambda *args: log_tail(tails(*args), upper=True),
    }
