"""The drift diffusion model (DDM): when Brownian motion leaves an interval, and by which end.

With `start_range` or `shift_range`, the tests cover `|drift| * boundary` up to 25 and
`drift_sd * boundary` up to 8, and float64 is within 1e-10 in the log. Far out in a tail, the
derivative in `shift_range` has a relative error of about eps times the log-probability. A
`drift_sd * boundary` above about 1e17 gives NaN in float32.

With all three across-trial variabilities, a tail takes about 530 bytes of temporary memory for each
element in float32, and its gradient about 2,200. For millions of trials, map a `jax.checkpoint` of
the call over batches with `jax.lax.map`.
"""

from jaxig._related.decisions import Decision
from jaxig._related.wiener.estimation import fit
from jaxig._related.wiener.functions import (
    isf,
    logcdf,
    logpdf,
    logsf,
    mean,
    ppf,
    sample,
    upper_probability,
)
from jaxig._related.wiener.search import WienerFit

__all__ = [
    "Decision",
    "WienerFit",
    "fit",
    "isf",
    "logcdf",
    "logpdf",
    "logsf",
    "mean",
    "ppf",
    "sample",
    "upper_probability",
]
