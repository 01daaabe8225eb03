"""A bound on the error of an integrated density, and the cause if that is too large."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxig._base.arrays.floats import huge
from jaxig._base.arrays.precision import argmax32
from jaxig._base.special.elementary import log
from jaxig._general.methods.density.breakpoints import distance_to
from jaxig._general.methods.density.panels import Sampled
from jaxig._general.methods.density.reliable_range import ReliableRange
from jaxig._general.methods.density.survey import Survey

_WORST_ERROR = 0.02
_LONGEST_TAIL = 32  # times the distance from a breakpoint, over which a density is taken to go on

FAULTS = {
    "none": "",
    "bad input": "",  # a bad bound or point in a JAX array, which gives NaN alone
    "no mass": "log_density is -inf or NaN wherever it was tried; if its support is narrow, give "
    "low and high, or a place inside it in points",
    "unbounded": "the density has no finite integral; if it has one, its formula fails far from "
    "the mass, so give low and high",
    "cut off": "log_density turns NaN or overflows where the density is not yet small; give low "
    "and high, or make it -inf outside its support",
    "noisy tail": "log_density turns to rounding noise in a tail that is not yet small; give low "
    "and high that leave that tail out, or a place beyond it in points if the mass lies there",
    "between floats": "some of the mass lies between neighbouring floats or beyond the largest; "
    "change the variable so that a pole or a narrow peak is at 0{widen}",
    "unresolved": "the density changes too fast to be resolved, or is rounding noise; list its "
    "peaks and jumps in points, or tabulate it for from_grid",
}


def explain(fault: int, dtype: np.dtype) -> str:
    widen = ", or work in float64, with jax.config.update('jax_enable_x64', True)"
    return list(FAULTS.values())[fault].format(widen="" if dtype == np.float64 else widen)


def diagnose(
    sampled: Sampled,
    found: Survey,
    reliable: ReliableRange,
    breakpoints: Array,
    valid: Array,
    dtype: np.dtype,
) -> tuple[Array, Array, Array]:
    """An index of `FAULTS`, the error, and the probability that is hidden beyond each end."""
    total = sampled.mass.sum()
    hidden = 2 * found.mass_over(jnp.zeros_like(total), reliable.log_hidden)
    x, logs = sampled.at_edges
    grain = float(jnp.finfo(dtype).eps) * found.mass_over(log(jnp.abs(x)), logs).max()
    causes = {
        "unbounded": found.unbounded,
        "cut off": jnp.where(reliable.noisy, 0, hidden).sum()
        + _cut_off(sampled, found, breakpoints),
        "noisy tail": jnp.where(reliable.noisy, hidden, 0).sum(),
        "between floats": found.lost + grain,
        "unresolved": (sampled.misfit + sampled.rounding / 4).sum(),
    }
    errors = jnp.stack(list(causes.values())) / total
    # The first cause that is far too large, or else the largest.
    worst = argmax32(jnp.where(errors < 4 * _WORST_ERROR, errors, 1))
    unmeasured = ~((total > 0) & (total < jnp.inf))  # as under a peak of a float or two
    verdicts = [
        ("bad input", ~valid),
        ("no mass", found.log_height == -jnp.inf),
        ("none", errors.sum() <= _WORST_ERROR),
        ("between floats", unmeasured & (found.unbounded == 0)),
        *((name, worst == place) for place, name in enumerate(causes)),
    ]
    numbers = jnp.array([list(FAULTS).index(name) for name, _ in verdicts], jnp.int32)
    fault = numbers[argmax32(jnp.stack([holds for _, holds in verdicts]))]
    return fault, errors.sum(), hidden / total


def _cut_off(sampled: Sampled, found: Survey, breakpoints: Array) -> Array:
    """An estimate of the mass that is hidden where the log-density breaks down."""
    overflowed = (sampled.log_density == -jnp.inf) & (
        jnp.abs(sampled.x) > huge(breakpoints) ** 0.25
    )
    broken = (~(sampled.log_density < jnp.inf) | overflowed).any(axis=1)
    broken &= sampled.panels.left < sampled.panels.right
    at_edges = jnp.pad(broken, (1, 0)) | jnp.pad(broken, (0, 1))
    x, logs = sampled.at_edges
    hidden = _LONGEST_TAIL * found.mass_over(log(distance_to(breakpoints, x)), logs)
    return jnp.where(jnp.stack([at_edges[:-1], at_edges[1:]], axis=1), hidden, 0).max()
