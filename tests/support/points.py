"""Random arguments for each law, over the whole of its stated range."""

import numpy as np


def wald_laws(rng, count, dtype):
    """phi over the whole range, a third of them moderate and a tenth zero, at many scales."""
    phi = 10 ** np.where(
        rng.random(count) < 1 / 3, rng.uniform(-2, 2, count), rng.uniform(-8, 8, count)
    )
    reach = 20 if dtype == np.float32 else 200
    lam = 10 ** (rng.uniform(-reach, reach, count) * rng.integers(2, size=count))
    return np.where(rng.random(count) < 0.1, np.inf, lam / phi).astype(dtype), lam.astype(dtype)


def wald(rng, count, dtype):
    """(x, mu, lam) with x in the bulk, in the tails and absurdly far out."""
    mu, lam = wald_laws(rng, count, dtype)
    phi = lam.astype(float) / mu
    a = rng.choice([-1, 1], count) * np.where(
        rng.random(count) < 0.7, rng.uniform(0, 3.6, count) ** 2, 10 ** rng.uniform(-5, 4, count)
    )
    b = np.sqrt(a * a + 4 * phi)
    s = np.where(a < 0, (b - a) / 2, 2 * phi / (b + np.abs(a)))
    s = np.where(s > 0, s, 10 ** rng.uniform(-8, 0, count))
    x = np.minimum(lam / s**2, float(np.finfo(dtype).max) / 2)
    return x.astype(dtype), mu, lam


def probabilities(rng, count, dtype, log):
    deepest = np.log(float(np.finfo(dtype).tiny) / float(np.finfo(dtype).eps))
    small = np.exp(deepest * rng.random(count) ** 3) * rng.uniform(0.1, 0.99, count)
    if log:
        return np.where(rng.random(count) < 0.3, -small, -(10 ** rng.uniform(-1, 7, count))).astype(
            dtype
        )
    return np.where(rng.random(count) < 0.3, 1 - np.maximum(small, 1e-7), small).astype(dtype)


def first_passage(dtype, size):
    rng = np.random.default_rng(0)
    t, mu, lam = (array.astype(float) for array in wald(rng, size, dtype))
    drift = np.sqrt(lam) / mu * rng.choice([-1, 1], size)
    return [array.astype(dtype) for array in (t, drift, np.sqrt(lam))]


def varying_start(dtype, size):
    rng = np.random.default_rng(0)
    boundary = 10 ** rng.uniform(-2, 2, size)
    t = boundary**2 * 10 ** (rng.uniform(-1, 1, size) * rng.choice([1, 5], size))
    drift = rng.choice([-1, 0, 1, 1, 1], size) * 10 ** rng.uniform(-4, 2, size) / boundary
    small = 10 ** rng.uniform(-6, 0, size)
    share = np.choose(rng.integers(4, size=size), [small, 1 - small, rng.random(size), 0 * small])
    return [array.astype(dtype) for array in (t, drift, boundary, boundary * share)]


def gig(dtype, size):
    """Laws over the whole range, a fifth of them limits, and x in the bulk and in both tails."""
    rng = np.random.default_rng(0)
    p = rng.choice([-1, 1], size) * 10 ** rng.uniform(-3, 3, size)
    omega, limit = 10 ** rng.uniform(-8, 5, size), rng.random(size) < 0.2
    p[~limit & (rng.random(size) < 0.1)] = 0
    scale = 10 ** (rng.uniform(-10, 10, size) * rng.integers(2, size=size))
    offset = rng.uniform(-1, 1, size) * rng.choice([2, 2, 8, 20], size)
    flat = np.hypot(p, omega) < 1
    t = np.arcsinh(p / omega) + offset / np.where(flat, 0.7, (p * p + omega**2) ** 0.25)
    a, b = (omega * scale**sign * ~(limit & (p * sign > 0)) for sign in (-1, 1))
    return [array.astype(dtype) for array in (scale * np.exp(t), p, a, b)]


def nig(dtype, size):
    """From nearly Cauchy to nearly normal, with x in the bulk and in both tails."""
    rng = np.random.default_rng(0)
    phi = 10 ** (rng.uniform(-1, 1, size) * rng.choice([2, 8], size))
    t0 = np.arctanh(rng.choice([-0.999, -0.6, 0, 0.1, 0.9, 0.999], size))
    offset = rng.uniform(-1, 1, size) * rng.choice([2, 2, 8, 40], size)
    t = t0 + 2 * np.arcsinh(offset / (2 * np.sqrt(np.where(rng.random(size) < 0.5, phi, phi + 1))))
    scale = 10 ** (rng.uniform(-10, 10, size) * rng.integers(2, size=size))
    loc = scale * rng.choice([0, 0, -0.5], size)
    law = phi * np.cosh(t0) / scale, phi * np.sinh(t0) / scale, loc, scale
    return [array.astype(dtype) for array in (loc + scale * np.sinh(t), *law)]


def bessel(dtype, size):
    rng = np.random.default_rng(0)
    order = rng.choice([-1, -1, 0, 1, 1], size) * 10 ** rng.uniform(-3, 4, size)
    x = 10 ** rng.uniform(-8, 6, size)
    order[:4], x[:4] = [0, 0, 1e4, -1e4], [1e-8, 1e6, 1e-8, 1e6]
    return order.astype(dtype), x.astype(dtype)


def wiener(dtype, size):
    rng = np.random.default_rng(0)
    a = 10 ** rng.uniform(-2, 2, size)
    t = a**2 * 10 ** (rng.uniform(-1, 1, size) * rng.choice([1, 5], size) - 0.5)
    v = rng.choice([-1, -1, 0, 1, 1], size) * 10 ** rng.uniform(-3, 2.5, size) / a
    small = 10 ** rng.uniform(-6, -0.3, size)
    w = np.choose(rng.integers(3, size=size), [small, 1 - small, rng.random(size)])
    return [array.astype(dtype) for array in (t, v, a, w, 10 ** rng.uniform(-2, 1.5, size) / a)]


def full_wiener(dtype, size):
    """With both ranges, from 0 to nearly their largest, and times from just after the shift."""
    rng = np.random.default_rng(0)
    a, w = 10 ** rng.uniform(-1, 1, size), rng.uniform(0.02, 0.98, size)
    v = rng.choice([-25, -4, 4, 25], size) * rng.random(size) / a

    def share():
        small = 10 ** rng.uniform(-4, 0, size)
        return np.choose(rng.integers(5, size=size), [0, small, 1 - small, *rng.random((2, size))])

    t, start_range = a**2 * 10 ** rng.uniform(-3.5, 1, size), 2 * np.minimum(w, 1 - w) * share()
    shift_range = np.where(rng.random(size) < 0.5, t, a**2) * share()
    columns = t, v, a, w, 8 * share() / a, start_range, shift_range
    return [column.astype(dtype) for column in columns]


def interval(dtype, size):
    """(low, high, mu, lam): of any width, from a few floats to many decades."""
    rng = np.random.default_rng(0)
    low, mu, lam = wald(rng, size, dtype)
    width = 10 ** np.choose(rng.integers(2, size=size), rng.uniform([-6, -1], [0, 3], (size, 2)).T)
    return [low, np.minimum(low * (1 + width), np.finfo(dtype).max).astype(dtype), mu, lam]


def truncated(dtype, size):
    """(x, mu, lam, low, high), with a fifth of the intervals open at one end."""
    rng = np.random.default_rng(1)
    low, high, mu, lam = (column.astype(float) for column in interval(dtype, size))
    usual = high < np.finfo(dtype).max / 16
    low, high, mu, lam = (np.resize(column[usual], size) for column in (low, high, mu, lam))
    x = low + (high - low) * rng.uniform(0.1, 0.9, size)
    side = rng.integers(10, size=size)
    low, high = np.where(side == 0, 0, low), np.where(side == 1, np.inf, high)
    return [array.astype(dtype) for array in (x, mu, lam, low, high)]


def poisson_ig(dtype, size):
    rng = np.random.default_rng(0)
    mu = 10 ** rng.uniform(-3, 3, size)
    lam = mu * 10 ** rng.uniform(-4, 4, size)
    k = np.minimum(np.floor((mu + 2) * 10 ** rng.uniform(-1, 1, size)), 2000)
    return [array.astype(dtype) for array in (k, mu, lam)]
