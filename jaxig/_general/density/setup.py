"""From a log-density to its integral, with a bound on the error and a verdict."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxig._base.elementary import eps, exp, huge, log
from jaxig._base.user_functions import Elementwise
from jaxig._general.density.derivatives import motion_of, moving_values
from jaxig._general.density.draws import table_error
from jaxig._general.density.integral import Integral, integrate
from jaxig._general.density.panels import Sampled, refine, sample_panels
from jaxig._general.density.survey import Survey, list_anchors, nudge, survey
from jaxig._general.implicit import as_constant

_WORST_ERROR = 0.02

FAULTS = (
    "",
    "",  # a bad bound or point in a JAX array, which gives NaN alone
    "log_density is -inf or NaN wherever it was tried; if its support is narrow, give low and "
    "high, or a place inside it in points",
    "the density has no finite integral, or has much of its mass beyond the range of floats",
    "log_density turns NaN or overflows where the density is not yet small; give low and high, "
    "or make it -inf outside its support",
    "the density changes too fast to be resolved; list its peaks and jumps in points, centre it "
    "near 0, or use jax.config.update('jax_enable_x64', True)",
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


def prepare(log_density: Elementwise, low: Array, high: Array, points: Array) -> Prepared:
    given = jnp.append(jnp.stack([low, high]), points)
    valid = (low < high) & ~jnp.isnan(given).any()
    fixed = lax.stop_gradient(jnp.where(valid, given, 0))
    anchors = list_anchors(fixed[0], fixed[1], fixed[2:])

    def explore() -> tuple[Survey, Sampled]:
        found = survey(log_density, anchors)
        edges = refine(log_density, found, points.size)
        return found, sample_panels(log_density, found, edges[:-1], edges[1:])

    found, sampled = as_constant(explore)
    errors = jnp.stack([found.lost, _cut_off(sampled, found, anchors), _inexact(sampled, found)])
    errors /= sampled.mass.sum()
    failed = ~(jnp.cumsum(errors) <= _WORST_ERROR)
    fault = _first(~valid, found.log_height == -jnp.inf, *failed)

    # A fault must not reach the gradient, so its values are replaced by harmless ones.
    sampled = sampled._replace(values=jnp.where(fault == 0, sampled.values, 0))
    motion = motion_of(anchors, given)
    values = jnp.where(fault == 0, moving_values(log_density, sampled, found, motion), 1)
    integral, total = integrate(sampled.panels, values, motion)
    log_normalizer = found.log_height + (found.log_width + log(total))
    error = errors.sum() + table_error(total)
    log_normalizer, error = (jnp.where(fault == 0, v, jnp.nan) for v in (log_normalizer, error))
    return Prepared(integral, low, high, found.typical, log_normalizer, error, fault)


def _inexact(sampled: Sampled, found: Survey) -> Array:
    """The error of the polynomials, and what the rounding of x and of the log-density adds."""
    logs = jnp.where(sampled.values > 0, sampled.log_density, found.log_height)
    between_floats = _mass_over(
        nudge(sampled.x), jnp.where(sampled.values > 0, logs, -jnp.inf), found
    )
    rounding = eps(logs) * sampled.mass * (4 + jnp.abs(logs).max(axis=1))
    return (sampled.misfit + rounding).sum() + between_floats.max()


def _cut_off(sampled: Sampled, found: Survey, anchors: Array) -> Array:
    """A guess at the mass that is hidden where the log-density breaks down."""
    x, logs = sampled.x, sampled.log_density
    overflowed = (logs == -jnp.inf) & (jnp.abs(x) > huge(x) ** 0.25)
    broken = (~(logs < jnp.inf) | overflowed).any(axis=1)
    # The last edge before it stands for a tail that falls as a power of at least 1/32.
    x, logs = x[:, -2:], jnp.where(logs[:, -2:] < jnp.inf, logs[:, -2:], -jnp.inf)
    distance = jnp.abs(x[..., None] - anchors[None, None]).min(axis=-1)
    counts = jnp.stack(
        [broken | jnp.pad(broken[:-1], (1, 0)), broken | jnp.pad(broken[1:], (0, 1))], 1
    )
    return 32 * jnp.where(counts, _mass_over(distance, logs, found), 0).max()


def _mass_over(length: Array, log_density: Array, found: Survey) -> Array:
    return exp((log_density - found.log_height) + (log(length) - found.log_width))


def _first(*faults: Any) -> Array:
    """The number of the first that holds, from 1, or 0 if none does."""
    return jnp.select(list(faults), list(range(1, len(faults) + 1)), 0)
