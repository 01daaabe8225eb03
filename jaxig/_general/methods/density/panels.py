"""Cutting the support into panels, on each of which the density is nearly a polynomial.

A panel's own variable s runs from 0 to 1, evenly in the log of the distance from an origin. That
makes a pole or a heavy tail as smooth as a peak.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev

from jaxig._base.arrays.floats import eps, tiny
from jaxig._base.arrays.types import Elementwise
from jaxig._base.special.elementary import expm1, log, log1p
from jaxig._base.special.quadrature import gauss_legendre
from jaxig._base.xla.lookup import look_up
from jaxig._general.methods.density.breakpoints import defined, interval_of, ulp
from jaxig._general.methods.density.survey import Survey


class Panels(NamedTuple):
    left: Array
    right: Array
    origin: Array  # outside the panel

    def place(self, s: Array | np.ndarray) -> tuple[Array, Array]:
        """x, and the log of dx / ds."""
        rising, near, bend = self._shape()
        growth = jnp.where(rising, s, 1 - s) * bend
        step = near * expm1(growth)
        x = jnp.clip(jnp.where(rising, self.left + step, self.right - step), self.left, self.right)
        return x, log(near * bend) + growth

    def variable(self, x: Array) -> Array:
        """The s of an x, or that of the nearer edge."""
        rising, near, bend = self._shape()
        step = jnp.maximum(jnp.where(rising, x - self.left, self.right - x), 0)
        share = jnp.where(bend > 0, jnp.minimum(log1p(step / near) / bend, 1), 0)
        return jnp.where(rising, share, 1 - share)

    def take(self, index: Array) -> Panels:
        return Panels(*(look_up(field, index) for field in self))

    def _shape(self) -> tuple[Array, Array, Array]:
        rising = self.origin < self.left
        near = jnp.where(rising, self.left - self.origin, self.origin - self.right)
        near = jnp.maximum(near, tiny(near))
        return rising, near, log1p((self.right - self.left) / near)


class Quadrature(NamedTuple):
    """Gauss-Legendre nodes. The edges follow them, and serve only to judge the polynomial."""

    s: np.ndarray
    weights: np.ndarray
    to_misfit: np.ndarray  # from values to the polynomial's error at the two edges
    to_integral: np.ndarray  # from values to the Chebyshev series of its integral from s = 0


class Sampled(NamedTuple):
    """The density at the nodes of some panels, with a row for each panel."""

    panels: Panels
    x: Array
    log_density: Array
    values: Array  # the mass per unit of s

    @property
    def mass(self) -> Array:
        return weigh(self.values, quadrature(self.x.dtype).weights)

    @property
    def misfit(self) -> Array:
        """It bounds the error of the integral up to any s, wherever a kink or a jump may lie."""
        return jnp.abs(weigh(self.values, quadrature(self.x.dtype).to_misfit)).sum(axis=-1)

    @property
    def at_edges(self) -> tuple[Array, Array]:
        """x and the log-density, with a last axis for left and right."""
        return self.x[:, -2:], defined(self.log_density[:, -2:])

    @property
    def rounding(self) -> Array:
        """The error in the mass from that of the log-density."""
        size = jnp.abs(self.at_edges[1].max(axis=1))
        return eps(size) * self.mass * (4 + jnp.where(size < jnp.inf, size, 0))

    @property
    def explained_by_rounding(self) -> Array:
        """The part of the misfit that rounding may explain, which no split would cure."""
        left, right, _ = self.panels
        grain = ulp(jnp.minimum(abs(left), abs(right))) / jnp.maximum(right - left, tiny(left))
        return 2 * (grain * self.rise + self.rounding)

    @property
    def rise(self) -> Array:
        return jnp.abs(self.values[:, -1] - self.values[:, -2])


@functools.cache
def quadrature(dtype: np.dtype) -> Quadrature:
    count = 2 * dtype.itemsize
    s, weights = gauss_legendre(count)
    series = np.linalg.solve(chebyshev.chebvander(2 * s - 1, count - 1), np.eye(count, count + 2))
    misfit = chebyshev.chebval([-1, 1], series) - np.eye(count + 2)[:, count:]
    integral = chebyshev.chebint(series, lbnd=-1, scl=0.5).T
    parts = np.append(s, [0, 1]), np.append(weights, [0, 0]), misfit, integral
    return Quadrature(*(part.astype(dtype) for part in parts))


def weigh(values: Array, weights: np.ndarray) -> Array:
    """A product along the nodes. On a CPU, XLA's sum along so short an axis is far slower."""
    columns = jnp.unstack(jnp.expand_dims(values, range(1, weights.ndim)), axis=-1)
    return functools.reduce(jnp.add, (v * w[None] for v, w in zip(columns, weights, strict=True)))


def cells_of_nodes(panels: Panels) -> Array:
    """The edges of a cell round each node, whose width in s is the node's weight."""
    weights = quadrature(panels.left.dtype).weights[None, :-2]
    left, _ = Panels(*(field[:, None] for field in panels)).place(weights.cumsum(axis=1) - weights)
    return jnp.append(left, panels.right[-1])


def shares_of_nodes(values: Array) -> Array:
    """The probability of each of those cells."""
    mass = (values * quadrature(values.dtype).weights[None])[:, :-2].ravel()
    return mass / mass.sum()


def sample_panels(log_density: Elementwise, survey: Survey, left: Array, right: Array) -> Sampled:
    arm = interval_of(survey.borders, left)
    panels = Panels(left, right, look_up(survey.origins, arm))
    x, log_stretch = Panels(*(field[:, None] for field in panels)).place(
        quadrature(left.dtype).s[None]
    )
    low, high = (look_up(survey.borders, arm // 2 * 2 + step)[:, None] for step in (0, 2))
    margin = (high - low) / 2
    x = jnp.clip(x, low + jnp.minimum(ulp(low), margin), high - jnp.minimum(ulp(high), margin))
    logs = log_density(x)
    values = survey.mass_over(log_stretch, defined(logs))
    return Sampled(panels, x, logs, values)
