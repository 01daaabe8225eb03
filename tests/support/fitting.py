"""Simulated lifetimes, and a maximiser and likelihoods that owe nothing to jaxig."""

import numpy as np
from scipy import optimize, special

from tests.support.checks import assert_allclose, wald_cdf

INF = np.inf


def observe(rng, mu, lam, size, *, deadline=INF, floor=0, binned=0, entry=0, ceiling=INF):
    """The arguments of `jaxig.fit`. `binned` is the share that is only known within 30%."""
    x, low = rng.wald(mu, lam, 50 * size), entry * rng.random(50 * size)
    x, low = (values[(low < x) & (x < ceiling)][:size] for values in (x, low))
    right, left = x > deadline, (x < floor) & (low < floor)
    coarse = (rng.random(size) < binned) & ~right & ~left
    start = 1.3 ** np.floor(np.log(x) / np.log(1.3))
    x = np.select([right, left, coarse], [np.maximum(deadline, low), floor, start], x)
    return {
        "x": x,
        "right_censored": right,
        "left_censored": left,
        "interval_end": np.where(coarse, 1.3 * x, x),
        "low": low,
        "high": np.full(size, ceiling),
        "weights": np.ones(size),
    }


def wald_likelihood(mu, lam, x, right_censored, left_censored, interval_end, low, high, weights):
    def mass(*ends):
        start, stop = (wald_cdf(np.clip(end, 1e-100, 1e100), mu, lam) for end in ends)
        return stop - start

    exact = ~(right_censored | left_censored | (interval_end > x))
    start = np.maximum(np.where(left_censored, 0, x), low)
    stop = np.minimum(np.where(right_censored | exact, INF, interval_end), high)
    density = np.log(lam / (2 * np.pi * x**3)) / 2 - lam * (x / mu - 1) ** 2 / (2 * x)
    bounded = np.log(np.where(exact, 1, mass(start, stop)))
    return weights @ (np.where(exact, density, bounded) - np.log(mass(low, high)))


def passage_likelihood(drift, boundary, shift, t, right_censored, weights, low=-INF, high=INF):
    def place(t):
        root = np.sqrt(np.clip(t - shift, 1e-100, 1e12))
        return boundary / root, drift * root

    def survival(t):
        s, p = place(t)
        return special.ndtr(s - p) - np.exp(2 * p * s + special.log_ndtr(-p - s))

    (s, p), beyond = place(t), np.where(high < INF, survival(high), 0)
    density = np.log(s**3 / boundary**2 / np.sqrt(2 * np.pi)) - (p - s) ** 2 / 2
    waiting = np.log(np.where(right_censored, survival(t) - beyond, 1))
    return weights @ (np.where(right_censored, waiting, density) - np.log(survival(low) - beyond))


def wiener_density(t, choice, drift, boundary, start, drift_sd):
    """By the method of images alone, which serves up to times of a few boundary^2."""
    v, w = np.where(choice, -drift, drift), np.where(choice, 1 - start, start)
    d = np.asarray(boundary)[..., None] * (w[..., None] + 2 * np.arange(-4, 5))
    images = (d * np.exp(-d * d / (2 * t[..., None]))).sum(axis=-1)
    noise, d = 1 + drift_sd**2 * t, boundary * w
    tilt = ((drift_sd * d) ** 2 - 2 * v * d - v * v * t) / (2 * noise)
    return images * np.exp(tilt) / np.sqrt(2 * np.pi * t**3 * noise)


def wiener_survival(t, *law):
    """1 less the integral of both densities, in the log of the time."""
    nodes, weights = special.roots_legendre(64)
    earlier = t * np.exp(-4.5 * (1 + nodes[:, None]))
    either = sum(wiener_density(earlier, side, *law) for side in (0, 1))
    return 1 - 4.5 * weights @ (earlier * either)


def wiener_likelihood(drift, boundary, start, shift, drift_sd, time, choice, late):
    law, t = (boundary, start, drift_sd), time - shift
    exact = np.log(wiener_density(t[~late], choice[~late], drift[~late], *law)).sum()
    return exact + np.log(wiener_survival(t[late], drift[late], *law)).sum()


def lapse_likelihood(drift, boundary, start, shift, time, choice, late=False, *lapses):
    """`lapses` are the share of guesses, and the ends of their window."""
    (share, low, high), law, t = lapses or (0, 0, 1), (drift, boundary, start, 0), time - shift
    decided = np.where(t > 0, wiener_density(np.abs(t), choice, *law), 0)
    if np.any(late):
        decided[late] = wiener_survival(t[late], *law)
    guessed = np.where(
        late, np.clip(high - time, 0, high - low), (low <= time) * (time <= high) / 2
    )
    return np.log((1 - share) * decided + share * guessed / (high - low)).sum()


def maximum(likelihood, start):
    """By Nelder and Mead's method, with standard errors from a Hessian of finite differences."""
    best, covariance = maximum_and_covariance(likelihood, start)
    return best, np.sqrt(np.diag(covariance))


def maximum_and_covariance(likelihood, start):
    def loss(params):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-likelihood(*params), nan=1e100, neginf=1e100, posinf=1e100)

    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 5000}
    best = optimize.minimize(loss, start, method="Nelder-Mead", options=options).x
    steps = np.diag(3e-5 * np.maximum(np.abs(best), 0.1))

    def curvature(h, k):
        corners = loss(best + h + k) - loss(best + h - k) - loss(best - h + k) + loss(best - h - k)
        return corners / (4 * h.sum() * k.sum())

    steps = np.diag([0.003 / np.sqrt(curvature(h, h)) for h in steps])  # to suit the peak's width
    hessian = [[curvature(h, k) for h in steps] for k in steps]
    return best, np.linalg.inv(hessian)


def in_one_batch(fit, data_sets, shape, **options):
    """Padded with weights of 0 and with repeats, so that many tests share one compiled program."""

    def padded(name, values):
        if name == "weights":
            return np.r_[values, np.zeros(shape[1] - len(values))]
        return np.resize(values, shape[1])

    columns = {
        name: np.resize([padded(name, data[name]) for data in data_sets], shape)
        for name in data_sets[0]
    }
    return np.transpose(fit(**columns, **options))[: len(data_sets)]


def assert_same_maximum(found, expected, dtype):
    """The peer's own errors are near 1e-6 of a standard error, and 1e-3 of it in that error."""
    (estimates, errors), (best, best_errors) = np.split(found, 2), expected
    allowed = 1e-3 if dtype == np.float32 else 1e-5
    assert_allclose((estimates - best) / best_errors, 0, atol=allowed)
    assert_allclose(errors, best_errors, 3e-3)


def assert_same_report(report, likelihood, start, free=slice(None)):
    """`likelihood` takes the estimates at the positions `free`."""
    best, covariance = maximum_and_covariance(likelihood, start)
    deviations = np.sqrt(np.diag(covariance))
    estimates, errors = np.split(np.hstack(report.fit), 2)
    found = np.r_[estimates[free], errors[free]]
    assert_same_maximum(found, (best, deviations), found.dtype)
    expected = np.zeros(report.covariance.shape)
    expected[np.ix_(*[np.arange(len(errors))[free]] * 2)] = covariance
    assert np.all(np.abs(report.covariance - expected) <= 6e-3 * np.outer(errors, errors))
    top = likelihood(*best)
    slack = 16 * np.finfo(found.dtype).eps * (report.count + abs(top)) + 1e-8
    assert_allclose([report.log_likelihood, len(best) - report.aic / 2], top, 0, slack)
