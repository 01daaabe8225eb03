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
