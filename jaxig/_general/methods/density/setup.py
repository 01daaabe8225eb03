"""From a log-density to its integral, with a bound on the error and the cause of a failure."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.autodiff.implicit import as_constant
from jaxig._base.autodiff.refusals import no_derivative_in
from jaxig._base.special.elementary import log
from jaxig._general.methods.density.breakpoints import least_probability, list_breakpoints
from jaxig._general.methods.density.derivatives import Motion, move
from jaxig._general.methods.density.diagnosis import diagnose
from jaxig._general.methods.density.distribution import Prepared
from jaxig._general.methods.density.draws import table_error
from jaxig._general.methods.density.formula import Formula
from jaxig._general.methods.density.integral import integrate
from jaxig._general.methods.density.moving_jumps import guard_jumps
from jaxig._general.methods.density.panels import Sampled, cells_of_nodes, shares_of_nodes
from jaxig._general.methods.density.refinement import refine
from jaxig._general.methods.density.reliable_range import ReliableRange, find_reliable_range
from jaxig._general.methods.density.survey import Survey, find_peak, survey
from jaxig._general.solvers.gaps import marker_of_table


def prepare(formula: Formula, dtype: np.dtype, low: Array, high: Array, points: Array) -> Prepared:
    given = jnp.append(jnp.stack([low, high]), points)
    valid = (low < high) & ~jnp.isnan(given).any()
    fixed = lax.stop_gradient(jnp.where(valid, given, 0))
    breakpoints = list_breakpoints(fixed[0], fixed[1], fixed[2:])

    def explore() -> tuple[Array, ReliableRange, Survey, Sampled]:
        as_given = formula.less(jnp.zeros_like(low))
        reliable = find_reliable_range(as_given, breakpoints[np.array([0, -1])], fixed[2:])
        inside = jnp.clip(breakpoints, *reliable.end)
        peak, height = find_peak(as_given, inside)
        rough = _as_offset(formula, height)
        found = survey(formula.less(rough), jnp.sort(jnp.append(inside, peak)))
        offset = _as_offset(formula, rough + found.log_height)  # since the peak may be a pole
        found = found._replace(log_height=found.log_height + (rough - offset))
        reliable = reliable._replace(log_hidden=reliable.log_hidden - offset)
        return offset, reliable, found, refine(formula.less(offset), found, points.size)

    offset, reliable, found, sampled = as_constant(explore)
    log_density = formula.less(offset)
    fault, error, hidden = diagnose(sampled, found, reliable, breakpoints, valid, dtype)
    # A fault must not reach a gradient that does not use it, so its values become harmless ones.
    sampled = sampled._replace(values=jnp.where(fault == 0, sampled.values, 0))

    def moving() -> tuple[Array, Motion]:
        values, motion = move(log_density, sampled, found, breakpoints, low, high, points)
        return jnp.where(fault == 0, values, 1), motion

    values, motion = moving()
    integral, total = integrate(sampled.panels, values, motion)
    fault_marker = guard_jumps(log_density, integral.motion, sampled, found, fixed, fault > 0)
    gap_marker = marker_of_table(
        lambda: shares_of_nodes(moving()[0]),
        cells_of_nodes(sampled.panels),
        shares_of_nodes(values),
    )
    log_normalizer = found.log_height + (found.log_width + log(total))
    error += table_error(total) + float(jnp.finfo(dtype).eps)
    log_normalizer, error = (jnp.where(fault == 0, v, jnp.nan) for v in (log_normalizer, error))
    least = jnp.clip(100 * hidden, least_probability(total), 1e-3)
    parts = found.typical, no_derivative_in(fault_marker, log_normalizer), error, least, fault
    return Prepared(integral, low, high, *parts, fault_marker, gap_marker, offset)


def _as_offset(formula: Formula, height: Array) -> Array:
    return jnp.where(formula.is_widened & jnp.isfinite(height), height, 0)
