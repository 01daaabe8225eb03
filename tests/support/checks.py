"""Statistical assertions, under one false-alarm budget.

The suite makes fewer than 2,000 comparisons, each at the level below. So a correct library passes
with 499 seeds in 500. test_checks.py shows that they reject slightly wrong samplers.
"""

import numpy as np
from scipy import special, stats

LEVEL = 1e-6
LIMIT = stats.norm.isf(LEVEL / 2)  # in standard errors


def wald_cdf(x, mu, lam):
    """The textbook formula in float64, which owes nothing to jaxig."""
    x, mu, lam = (np.asarray(value, np.float64) for value in (x, mu, lam))
    s = np.sqrt(lam) / np.sqrt(x)
    a, b = s * (x / mu - 1), s * (x / mu + 1)
    return special.ndtr(a) + np.exp(-a * a / 2) * special.erfcx(b / np.sqrt(2)) / 2


def assert_uniform(u):
    """By Kolmogorov-Smirnov, and by the counts in bins that narrow towards both ends."""
    u = np.asarray(u, np.float64).ravel()
    assert np.all((u > -1e-6) & (u < 1 + 1e-6))  # which a NaN is not
    assert stats.ks_1samp(u, lambda u: u, method="asymp").pvalue > LEVEL
    edges = np.r_[0, special.expit(np.linspace(-1, 1, 15) * np.log(u.size / 50)), 1]
    assert_frequencies(np.histogram(np.clip(u, 0, 1), edges)[0], np.diff(edges))


def assert_frequencies(counts, probabilities):
    expected = counts.sum() * np.asarray(probabilities, np.float64)
    assert stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1) > LEVEL


def assert_independent(u, v):
    """Of two uniforms, by the counts in cells that narrow towards the edges of the square."""
    reach = np.log(np.size(u) / 50) / 2
    edges = np.r_[0, special.expit(np.linspace(-reach, reach, 15)), 1]
    counts = np.histogram2d(*np.clip(np.float64([u, v]).reshape(2, -1), 0, 1), [edges] * 2)[0]
    assert_frequencies(counts.ravel(), np.outer(np.diff(edges), np.diff(edges)).ravel())


def assert_discrete_law(k, cdf):
    """Spreading each count evenly over its step of the cdf gives a uniform."""
    values, index = np.unique(np.asarray(k).astype(np.int64), return_inverse=True)
    low, high = np.asarray(cdf(values - 1))[index], np.asarray(cdf(values))[index]
    assert_uniform(low + np.random.default_rng(0).random(low.shape) * (high - low))


def assert_decisions(decision, logpdf, logsf, count):
    """The time is uniform in its survival, and at each time the choices share out the density."""
    time, choice = map(np.asarray, decision)
    rng, ended = np.random.default_rng(0), time < np.inf
    assert_uniform(np.exp(logsf(time)) * np.where(ended, 1, rng.random(time.shape)))
    assert np.all(ended == (choice >= 0))
    densities = np.array([logpdf(time, np.full_like(choice, k)) for k in range(count)], float)
    shares, chosen = special.softmax(densities[:, ended], axis=0), choice[ended][None]
    top, own = (np.take_along_axis(p, chosen, 0)[0] for p in (shares.cumsum(axis=0), shares))
    assert_uniform(top - own * rng.random(own.shape))


def assert_mean(values, expected, rounding=0.0, scale=None):
    """Along the first axis. `rounding` is what the dtype may add to the Monte Carlo error.

    The sample cannot excuse itself. A few wild values do not count towards the standard error,
    and the test must be able to see a third of `scale`: by default |expected|, or 1 for a zero.
    """
    values, expected = np.asarray(values), np.asarray(expected, np.float64)
    if values.dtype == bool:  # whose spread follows from the mean
        spread = np.sqrt(expected * (1 - expected))
    else:
        values = values.astype(np.float64)
        # k equal outliers move the mean by under sqrt(k) of the standard error that they make.
        wild = min(LIMIT**2 / len(values), 0.1)
        tame = np.clip(values, *np.quantile(values, [wild, 1 - wild], axis=0))
        spread = np.minimum(values.std(axis=0), 2 * tame.std(axis=0))
    allowed, found = LIMIT * spread / np.sqrt(len(values)) + rounding, values.mean(axis=0)
    assert found.size and np.all(np.abs(found - expected) <= allowed), (found, expected, allowed)
    scale = np.where(expected == 0, 1, np.abs(expected)) if scale is None else scale
    assert np.all(allowed <= scale / 3), ("too blunt a test", allowed, scale)


def assert_allclose(found, expected, *tolerances, equal_nan=False, **options):
    """NumPy's, which would pass two NaNs unasked, or nothing at all."""
    assert np.size(found) and np.size(expected)
    np.testing.assert_allclose(found, expected, *tolerances, equal_nan=equal_nan, **options)


def assert_count(observed, expected):
    assert (
        stats.poisson.ppf(LEVEL / 2, expected) <= observed <= stats.poisson.isf(LEVEL / 2, expected)
    )


def assert_same_law(first, second):
    assert stats.ks_2samp(np.ravel(first), np.ravel(second), method="asymp").pvalue > LEVEL
