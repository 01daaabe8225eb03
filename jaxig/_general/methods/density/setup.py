"""From a log-density to its integral, with a bound on the error and a verdict."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.arrays.floats import huge
from jaxig._base.arrays.types import Elementwise
from jaxig._base.autodiff.implicit import as_constant
from jaxig._base.special.elementary import log
from jaxig._general.methods.density.derivatives import move
from jaxig._general.methods.density.draws import table_error
from jaxig._general.methods.density.integral import Integral, integrate
from jaxig._general.methods.density.panels import Sampled, refine, sample_panels
from jaxig._general.methods.density.survey import Survey, list_anchors, survey

_WORST_ERROR = 0.02
_LONGEST_TAIL = 32  # times the distance from an anchor, over which a density is taken to go on

_WIDEN = "centre it near 0, or use jax.config.update('jax_enable_x64', True)"
FAULTS = (
    "",
    "",  # a bad bound or point in a JAX array, which gives NaN alone
    "log_density is -inf or NaN wherever it was tried; if its support is narrow, give low and "
    "high, or a place inside it in points",
    "the density has no finite integral, or its mass lies beyond or between the floats; if it has "
    f"one, {_WIDEN}",
    "log_density turns NaN or overflows where the density is not yet small; give low and high, "
    "or make it -inf outside its support",
    f"the density changes too fast to be resolved; list its peaks and jumps in points, {_WIDEN}",
)


class Prepared(NamedTuple):
    integral: Integral
    low: Array
    high: Array
    typical: Array
    log_normalizer: Array
    error: Array
    fault: Array  # an index of FAULTS

    def mask(self, result: Array, valid: Array | bool = True) -> Array:
        return jnp.where((self.fault == 0) & valid, result, jnp.nan)


def prepare(
    log_density: Elementwise, dtype: np.dtype, low: Array, high: Array, points: Array
) -> Prepared:
    given = jnp.append(jnp.stack([low, high]), points)
    valid = (low < high) & ~jnp.isnan(given).any()
    fixed = lax.stop_gradient(jnp.where(valid, given, 0))
    anchors = list_anchors(fixed[0], fixed[1], fixed[2:])

    def explore() -> tuple[Survey, Sampled]:
        found = survey(log_density, anchors)
        edges = refine(log_density, found, points.size)
        return found, sample_panels(log_density, found, edges[:-1], edges[1:])

    found, sampled = as_constant(explore)
    errors = [found.lost, _cut_off(sampled, found, anchors), _inexact(sampled, found, dtype)]
    totals = jnp.cumsum(jnp.stack(errors)) / sampled.mass.sum()
    empty = (found.log_height == -jnp.inf) | (sampled.mass.sum() == 0)
    fault = _first(~valid, empty, *~(totals <= _WORST_ERROR))

    # A fault must not reach the gradient, so its values are replaced by harmless ones.
    sampled = sampled._replace(values=jnp.where(fault == 0, sampled.values, 0))
    values, motion = move(log_density, sampled, found, anchors, low, high, points)
    integral, total = integrate(sampled.panels, jnp.where(fault == 0, values, 1), motion)
    log_normalizer = found.log_height + (found.log_width + log(total))
    error = totals[-1] + table_error(total) + float(jnp.finfo(dtype).eps)
    log_normalizer, error = (jnp.where(fault == 0, v, jnp.nan) for v in (log_normalizer, error))
    return Prepared(integral, low, high, found.typical, log_normalizer, error, fault)


def _inexact(sampled: Sampled, found: Survey, dtype: np.dtype) -> Array:
    """The error of the polynomials, and what the rounding of x and of the log-density adds."""
    x, logs = sampled.at_edges
    between_floats = float(jnp.finfo(dtype).eps) * found.mass_over(log(jnp.abs(x)), logs).max()
    # Rounding that varies from node to node shows in the misfit already.
    return (sampled.misfit + sampled.rounding / 4).sum() + between_floats


def _cut_off(sampled: Sampled, found: Survey, anchors: Array) -> Array:
    """A guess at the mass that is hidden where the log-density breaks down."""
    overflowed = (sampled.log_density == -jnp.inf) & (jnp.abs(sampled.x) > huge(anchors) ** 0.25)
    broken = (~(sampled.log_density < jnp.inf) | overflowed).any(axis=1)
    at_edges = jnp.pad(broken, (1, 0)) | jnp.pad(broken, (0, 1))
    x, logs = sampled.at_edges
    distance = jnp.abs(x[..., None] - anchors[None, None]).min(axis=-1)
    hidden = _LONGEST_TAIL * found.mass_over(log(distance), logs)
    return jnp.where(jnp.stack([at_edges[:-1], at_edges[1:]], axis=1), hidden, 0).max()


def _first(*faults: Any) -> Array:
    """The number of the first that holds, from 1, or 0 if none does."""
    return jnp.select(list(faults), list(range(1, len(faults) + 1)), 0)
