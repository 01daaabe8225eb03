"""From a log-density to its integral, with a bound on the error and a verdict."""

from __future__ import annotations

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxig._base.autodiff.implicit import as_constant
from jaxig._base.autodiff.refusals import no_derivative_in
from jaxig._base.special.elementary import log
from jaxig._general.methods.density.anchors import least_probability, list_anchors
from jaxig._general.methods.density.derivatives import Motion, move
from jaxig._general.methods.density.distribution import Prepared
from jaxig._general.methods.density.draws import table_error
from jaxig._general.methods.density.formula import Formula
from jaxig._general.methods.density.integral import integrate
from jaxig._general.methods.density.moving_jumps import guard_jumps
from jaxig._general.methods.density.panels import Sampled, cells_of_nodes, shares_of_nodes
from jaxig._general.methods.density.refinement import refine
from jaxig._general.methods.density.rounding import Trust, find_trust
from jaxig._general.methods.density.survey import Survey, find_peak, survey
from jaxig._general.methods.density.verdict import judge
from jaxig._general.solvers.gaps import marker_of_table


def prepare(formula: Formula, dtype: np.dtype, low: Array, high: Array, points: Array) -> Prepared:
    given = jnp.append(jnp.stack([low, high]), points)
    valid = (low < high) & ~jnp.isnan(given).any()
    fixed = lax.stop_gradient(jnp.where(valid, given, 0))
    anchors = list_anchors(fixed[0], fixed[1], fixed[2:])

    def explore() -> tuple[Array, Trust, Survey, Sampled]:
        as_given = formula.less(jnp.zeros_like(low))
        trust = find_trust(as_given, anchors[np.array([0, -1])], fixed[2:])
        trusted = jnp.clip(anchors, *trust.end)
        peak, height = find_peak(as_given, trusted)
        rough = _as_offset(formula, height)
        found = survey(formula.less(rough), jnp.sort(jnp.append(trusted, peak)))
        offset = _as_offset(formula, rough + found.log_height)  # since the peak may be a pole
        found = found._replace(log_height=found.log_height + (rough - offset))
        trust = trust._replace(log_hidden=trust.log_hidden - offset)
        return offset, trust, found, refine(formula.less(offset), found, points.size)

    offset, trust, found, sampled = as_constant(explore)
    log_density = formula.less(offset)
    fault, error, hidden = judge(sampled, found, trust, anchors, valid, dtype)
    # A fault must not reach a gradient that does not use it, so its values become harmless ones.
    sampled = sampled._replace(values=jnp.where(fault == 0, sampled.values, 0))

    def moving() -> tuple[Array, Motion]:
        values, motion = move(log_density, sampled, found, anchors, low, high, points)
        return jnp.where(fault == 0, values, 1), motion

    integral, total = integrate(sampled.panels, *moving())
    unsound = guard_jumps(log_density, integral.motion, sampled, found, fixed, fault > 0)
    crossing = marker_of_table(lambda: shares_of_nodes(moving()[0]), cells_of_nodes(sampled.panels))
    log_normalizer = found.log_height + (found.log_width + log(total))
    error += table_error(total) + float(jnp.finfo(dtype).eps)
    log_normalizer, error = (jnp.where(fault == 0, v, jnp.nan) for v in (log_normalizer, error))
    least = jnp.clip(100 * hidden, least_probability(total), 1e-3)
    parts = found.typical, no_derivative_in(unsound, log_normalizer), error, least, fault
    return Prepared(integral, low, high, *parts, unsound, crossing, offset)


def _as_offset(formula: Formula, height: Array) -> Array:
    return jnp.where(formula.is_widened & jnp.isfinite(height), height, 0)
