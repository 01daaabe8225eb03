"""The worst errors against mpmath, which `python -m tests.support.accuracy` prints as a table."""

import jax
import numpy as np

import jaxig
from tests.references import wald as reference
from tests.support import points
from tests.support.units import worst_units

FUNCTIONS = ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"]
HAZARDS = ["hazard", "loghazard"]
QUANTILES = {
    "cdf": ("ppf", False),
    "logcdf": ("ppf", True),
    "sf": ("isf", False),
    "logsf": ("isf", True),
}


def function_error(name, dtype, count):
    columns = points.wald(np.random.default_rng(0), count, dtype)
    computed = getattr(jaxig, name)(*columns)
    return worst_units(computed, getattr(reference, name), columns, dtype)


def quantile_error(inverse_of, dtype, count):
    name, log = QUANTILES[inverse_of]
    rng = np.random.default_rng(0)
    mu, lam = points.wald_laws(rng, count, dtype)
    p = points.probabilities(rng, count, dtype, log)
    x = np.asarray(getattr(jaxig, name)(p, mu, lam, log=log))
    function = getattr(reference, inverse_of)

    # An infinite quantile is right only if the largest float falls short of p.
    largest = reference.exact(np.finfo(dtype).max)
    for i in np.flatnonzero(np.isinf(x)):
        reached = function(largest, reference.exact(mu[i]), reference.exact(lam[i]))
        assert (reached < p[i]) == (name == "ppf")
    held = ~np.isinf(x)
    return worst_units(p[held], function, (x[held], mu[held], lam[held]), dtype)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print("| Function | float32 | float64 |\n|---|---|---|")
    rows = [(name, function_error, name) for name in FUNCTIONS + HAZARDS]
    for inverse_of, (name, log) in QUANTILES.items():
        rows.append((name + ", log=True" * log, quantile_error, inverse_of))
    for label, measure, name in rows:
        errors = [f"{measure(name, dtype, 2000):.1f}" for dtype in (np.float32, np.float64)]
        print(f"| `{label}` | {' | '.join(errors)} |", flush=True)
