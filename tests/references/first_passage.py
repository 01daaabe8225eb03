"""The first passage time of a drift of any sign."""

import functools

import mpmath as mp


def exact_pdf(t, drift, boundary):
    return mp.npdf((drift * t - boundary) / mp.sqrt(t)) * boundary / t**1.5


def exact_tail(t, drift, boundary, sign):
    with mp.extradps(40):
        s, p = boundary / mp.sqrt(t), drift * mp.sqrt(t)
        return mp.ncdf(sign * (p - s)) + sign * mp.exp(2 * p * s) * mp.ncdf(-p - s)


def exact_log_tail(*args, sign):
    p = exact_tail(*args, sign)
    return mp.log(p) if p < 0.5 else mp.log1p(-exact_tail(*args, -sign))


FIRST_PASSAGE = {
    "pdf": exact_pdf,
    "logpdf": lambda *args: mp.log(exact_pdf(*args)),
    "cdf": functools.partial(exact_tail, sign=1),
    "sf": functools.partial(exact_tail, sign=-1),
    "logcdf": functools.partial(exact_log_tail, sign=1),
    "logsf": functools.partial(exact_log_tail, sign=-1),
}
