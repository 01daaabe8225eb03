"""The textbook formulas in mpmath, and the accuracy measure of docs/accuracy.md."""

import jax
import mpmath as mp
import numpy as np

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


def log_derivatives(function, *args):
    """arg * d function / d arg for each argument, by a difference far below float64's reach."""
    args, step = [exact(arg) for arg in args], mp.mpf(10) ** -45
    centre = function(*args)
    return [
        (function(*args[:i], arg * (1 + step), *args[i + 1 :]) - centre) / step
        for i, arg in enumerate(args)
    ]


def units(computed, function, args, dtype):
    """The error in units of what rounding the inputs costs; None where dtype cannot hold y."""
    info = np.finfo(dtype)
    y = function(*map(exact, args))
    if not float(info.tiny) / float(info.eps) < abs(y) < float(info.max):
        return None
    unit = float(info.eps) * (abs(y) + sum(map(abs, log_derivatives(function, *args))))
    return float(abs(exact(computed) - y) / unit)


def worst_units(computed, function, columns, dtype):
    rows = zip(np.asarray(computed), *map(np.asarray, columns), strict=True)
    errors = [units(y, function, args, dtype) for y, *args in rows]
    errors = [error for error in errors if error is not None]
    assert len(errors) > len(computed) / 4
    return np.max(errors)


def assert_gradient(function, reference, rows, dtype):
    """Each partial derivative is right to 2/3 of the digits, or in the units of the largest term.

    A row holds the arguments of one point. An argument at 0 is taken to have a scale of 1.
    """
    rows = np.array(rows, dtype)
    found = np.transpose(jax.jit(jax.vmap(jax.grad(function, range(rows.shape[1]))))(*rows.T))
    for row, gradient in zip(rows, found, strict=True):
        args, sizes = [exact(arg) for arg in row], np.where(row == 0, 1, np.abs(row)).astype(float)
        centre, step = reference(*args), mp.mpf(10) ** -30
        moved = ([*args[:i], args[i] + step * size, *args[i + 1 :]] for i, size in enumerate(sizes))
        changes = np.array([float((reference(*point) - centre) / step) for point in moved])
        eps, scale = float(np.finfo(dtype).eps), np.abs(changes).sum() + abs(float(centre))
        slack = 64 * eps * scale + float(np.finfo(dtype).tiny) / eps
        np.testing.assert_allclose(gradient * sizes, changes, eps ** (2 / 3), slack, err_msg=row)


def random_laws(rng, count, dtype):
    """phi over the whole range, a third of them moderate and a tenth zero, at many scales."""
    phi = 10 ** np.where(
        rng.random(count) < 1 / 3, rng.uniform(-2, 2, count), rng.uniform(-8, 8, count)
    )
    reach = 20 if dtype == np.float32 else 200
    lam = 10 ** (rng.uniform(-reach, reach, count) * rng.integers(2, size=count))
    return np.where(rng.random(count) < 0.1, np.inf, lam / phi).astype(dtype), lam.astype(dtype)


def random_points(rng, count, dtype):
    """(x, mu, lam) with x in the bulk, in the tails and absurdly far out."""
    mu, lam = random_laws(rng, count, dtype)
    phi = lam.astype(float) / mu
    a = rng.choice([-1, 1], count) * np.where(
        rng.random(count) < 0.7, rng.uniform(0, 3.6, count) ** 2, 10 ** rng.uniform(-5, 4, count)
    )
    b = np.sqrt(a * a + 4 * phi)
    s = np.where(a < 0, (b - a) / 2, 2 * phi / (b + np.abs(a)))
    s = np.where(s > 0, s, 10 ** rng.uniform(-8, 0, count))
    x = np.minimum(lam / s**2, float(np.finfo(dtype).max) / 2)
    return x.astype(dtype), mu, lam


def random_probabilities(rng, count, dtype, log):
    deepest = np.log(float(np.finfo(dtype).tiny) / float(np.finfo(dtype).eps))
    small = np.exp(deepest * rng.random(count) ** 3) * rng.uniform(0.1, 0.99, count)
    if log:
        return np.where(rng.random(count) < 0.3, -small, -(10 ** rng.uniform(-1, 7, count))).astype(
            dtype
        )
    return np.where(rng.random(count) < 0.3, 1 - np.maximum(small, 1e-7), small).astype(dtype)
