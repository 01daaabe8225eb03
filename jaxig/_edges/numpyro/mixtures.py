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
from jaxig._edges.numpyro.decisions import TimeAndChoice
from jaxig._edges.numpyro.interval import interval

_RANGES = (
    type(constraints.real),
    constraints.greater_than,
    constraints.less_than,
    constraints.interval,
)


def widen_supports() -> None:
    """A mixture with no part from jaxig, or with a `support` that was given, is as it was."""
    of_first_part = MixtureGeneral.support.fget

    def support(mixture: Any) -> Any:
        if mixture._support is not None or not (laws := _laws_in(mixture)):
            return of_first_part(mixture)
        flags = (getattr(law, "right_censored", np.False_) for law in laws)
        parts = [part.support for part in mixture.component_distributions]
        return _covering(parts, may_be_censored=not all(map(known_false, flags)))

    MixtureGeneral.support = constraints.dependent_property(support)


def _laws_in(distribution: Any) -> list[Law]:
    """Through any of NumPyro's wrappers and mixtures, each of which is a tree of its parts."""
    leaves = jax.tree.leaves(distribution, is_leaf=lambda node: isinstance(node, Law))
    return [leaf for leaf in leaves if isinstance(leaf, Law)]


def _covering(supports: list[Any], may_be_censored: bool) -> Any:
    """A support that holds them all: the one that they share, or else the range that they span."""
    first, kinds = supports[0], set(map(type, supports))
    if kinds == {constraints.independent}:
        bases = [support.base_constraint for support in supports]
        return type(first)(_covering(bases, may_be_censored), first.reinterpreted_batch_ndims)
    if all(support is first or support == first for support in supports):
        from_zero = may_be_censored and first is constraints.positive  # censored at 0, perhaps
        return constraints.nonnegative if from_zero else first
    if kinds == {TimeAndChoice}:
        return TimeAndChoice.spanning(supports)
    if not all(issubclass(kind, _RANGES) for kind in kinds):
        raise ValueError(
            f"the parts of this mixture have the supports {supports}, which are not all ranges of "
            "real numbers; give MixtureGeneral one that holds them all, as support="
        )

    def outermost(choose: Any, end: str, infinity: float) -> Any:
        with jax.ensure_compile_time_eval():
            ends = (jnp.asarray(getattr(support, end, infinity)) for support in supports)
            return on_host_if_known(functools.reduce(choose, jnp.broadcast_arrays(*ends)))

    low = outermost(jnp.minimum, "lower_bound", -np.inf)
    high = outermost(jnp.maximum, "upper_bound", np.inf)
    # The type is kept where it can be, since a mixture of mixtures compares types.
    if kinds == {constraints.less_than}:
        return constraints.less_than(high)
    if kinds != {constraints.greater_than}:
        return interval(low, high)
    support = constraints.greater_than(low)
    support.feasible_like = first.feasible_like  # its own is -inf for a censored time
    return support
