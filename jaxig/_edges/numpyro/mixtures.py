"""The support of a mixture that has a part from jaxig.

NumPyro takes that of the first part, and so loses every value that only a later part can reach. It
asks the other parts for nothing but the type of theirs, so no class can mend that by itself.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import MixtureGeneral, constraints

from jaxig._base.calls.conversion import on_host_if_known
from jaxig._edges.numpyro.base import Law, known_false
from jaxig._edges.numpyro.interval import interval


def widen_supports() -> None:
    """A mixture with no part from jaxig, or with a `support` that was given, is as it was."""
    of_first_part = MixtureGeneral.support.fget

    def support(mixture: Any) -> Any:
        first = of_first_part(mixture)
        if mixture._support is not None or not (laws := _laws_in(mixture)):
            return first
        if first is constraints.positive:  # a value may be right-censored at 0
            flags = (getattr(law, "right_censored", np.False_) for law in laws)
            return first if all(map(known_false, flags)) else constraints.nonnegative
        if type(first) not in (constraints.greater_than, constraints.interval):
            return first
        return _covering([part.support for part in mixture.component_distributions])

    MixtureGeneral.support = constraints.dependent_property(support)


def _laws_in(distribution: Any) -> list[Law]:
    """Through NumPyro's wrappers, such as those of `mask` and `expand`, and through mixtures."""
    if isinstance(distribution, MixtureGeneral):
        return [law for part in distribution.component_distributions for law in _laws_in(part)]
    if isinstance(distribution, Law):
        return [distribution]
    return _laws_in(distribution.base_dist) if hasattr(distribution, "base_dist") else []


def _covering(supports: list[Any]) -> Any:
    """The least support of their type that holds them all."""

    def outermost(choose: Any, end: str) -> Any:
        with jax.ensure_compile_time_eval():
            ends = (jnp.asarray(getattr(support, end)) for support in supports)
            return on_host_if_known(functools.reduce(choose, jnp.broadcast_arrays(*ends)))

    low = outermost(jnp.minimum, "lower_bound")
    if isinstance(supports[0], constraints.interval):
        return interval(low, outermost(jnp.maximum, "upper_bound"))
    support = constraints.greater_than(low)
    support.feasible_like = supports[0].feasible_like  # its own is -inf for a censored time
    return support
