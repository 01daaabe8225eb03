"""One record for each distribution that has the common functions. The shared tests read these."""

import functools
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import jax.numpy as jnp
import mpmath as mp
import numpy as np

import jaxig
from jaxig import numpyro as classes
from tests.references import bessel, poisson_ig, truncated, wald
from tests.references.first_passage import FIRST_PASSAGE
from tests.support import points

TAILS = ["cdf", "logcdf", "sf", "logsf"]


class Distribution(NamedTuple):
    module: ModuleType
    parameters: str  # as its signatures have them
    example: Callable  # its parameters, from one that must be positive
    at: float  # a point in its support
    kinds: str  # of the point and the parameters, as `wild.KINDS` has them
    points: Callable  # (dtype, size): arguments over its whole range
    exact: dict  # its density and tails in mpmath
    numpyro: Callable  # its class, from one positive parameter, with 1 and 2 in its support
    make_valid: Callable = lambda *parameters: parameters  # where they constrain each other
    limit: int = 64  # on the error, in units

    @property
    def name(self):
        """Which is also its key in `switches.SWITCHES`."""
        return self.module.__name__.partition(".")[2] or "wald"

    @property
    def prefix(self):
        return "" if self.module is jaxig else f"{self.name}."

    @property
    def is_discrete(self):
        return self.kinds[0] == "k"

    @property
    def of_a_point(self):
        return [*(["pmf", "logpmf"] if self.is_discrete else ["pdf", "logpdf"]), *TAILS]


def _in_order(mu, lam, low, high):
    return mu, lam, jnp.where(low < high, low, high), jnp.where(low < high, high, low)


def _skew_below_steepness(alpha, beta, loc, scale):
    return alpha, jnp.where(abs(beta) < alpha, beta, 0), loc, scale


def _tail_of_counts(name, k, *law):
    return poisson_ig.exact_tail(name, int(k), *law, count=int(k) + 2)


WALD = Distribution(
    jaxig,
    "mu lam",
    example=lambda v: (v, 2.0),
    at=0.3,
    kinds="+++",
    points=lambda dtype, size: points.wald(np.random.default_rng(0), size, dtype),
    exact=vars(wald),
    numpyro=lambda v: classes.InverseGaussian(v, 4.0),
    limit=16,
)
RELATED = [
    Distribution(
        jaxig.truncated,
        "mu lam low high",
        example=lambda v: (v, 2.0, 0.5, 3.0),
        at=0.7,
        kinds="+++++",
        points=points.truncated,
        exact={name: getattr(truncated, f"exact_{name}") for name in WALD.of_a_point},
        numpyro=lambda v: classes.TruncatedInverseGaussian(v, 4.0, 0.5, 3.0),
        make_valid=_in_order,
        limit=16,
    ),
    Distribution(
        jaxig.first_passage,
        "drift boundary shift=0.0",
        example=lambda v: (2.0, v, 0.1),
        at=0.4,
        kinds="+±+±",
        points=points.first_passage,
        exact=FIRST_PASSAGE,
        numpyro=lambda v: classes.ShiftedWald(2.0, v, 0.3),
    ),
    Distribution(
        jaxig.gig,
        "p a b",
        example=lambda v: (1.5, v, 2.0),
        at=0.7,
        kinds="+±++",
        points=points.gig,
        exact=bessel.GIG,
        numpyro=lambda v: classes.GeneralizedInverseGaussian(1.5, v, 4.0),
    ),
    Distribution(
        jaxig.nig,
        "alpha beta loc=0.0 scale=1.0",
        example=lambda v: (2.0, 1.0, 0.1, v),
        at=0.7,
        kinds="±+±±+",
        points=points.nig,
        exact=bessel.NIG,
        numpyro=lambda v: classes.NormalInverseGaussian(2.0, 1.0, 0.3, v),
        make_valid=_skew_below_steepness,
    ),
    Distribution(
        jaxig.poisson_ig,
        "mu lam",
        example=lambda v: (v, 0.2),
        at=3,
        kinds="k++",
        points=points.poisson_ig,
        exact={
            "pmf": lambda k, *law: poisson_ig.exact_masses(*law, 130)[int(k)],
            "logpmf": lambda k, *law: mp.log(poisson_ig.exact_masses(*law, 130)[int(k)]),
            **{name: functools.partial(_tail_of_counts, name) for name in TAILS},
        },
        numpyro=lambda v: classes.PoissonInverseGaussian(v, 4.0),
    ),
]
DISTRIBUTIONS = [WALD, *RELATED]
