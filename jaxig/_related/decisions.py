"""A response time with a choice, as the diffusion model and the race both give it."""

import functools
import math
from typing import Any, NamedTuple

import jax
from jax import Array

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.autodiff.refusals import forbid_gradient
from jaxig._base.calls.domains import REAL, Argument, Constraint, Domain, jointly
from jaxig._base.public_names import stored_in

_BIASED = (
    "the gradient of a loss that reads `choice` would be biased, since a choice is discrete. If "
    "yours reads only `time`, pass time_gradient=True. Otherwise draw a time for each choice with "
    "wiener.ppf and weight it by wiener.upper_probability, or in either model draw with "
    "jax.lax.stop_gradient on the parameters and weight each draw by its likelihood from `logpdf`"
)


@stored_in("jaxig.wiener")
class Decision(NamedTuple):
    """Draws of a response time with a choice.

    Attributes:
        time: When the response came. It is inf if none ever does.
        choice: Which alternative it was, as an integer. It is -1 if there is none.
    """

    time: Array
    choice: Array


@functools.cache
def decisions(count: int, may_never_end: bool = False) -> Domain:
    """For `time` and `choice`. If no response may ever come, that is the time inf and choice -1."""
    alternatives = "0 or 1" if count == 2 else f"a whole number from 0 to {count - 1}"
    constraints = [
        REAL.constraint("time"),
        Constraint(
            ("choice", "time") if may_never_end else ("choice",),
            f"consistent: a choice is {alternatives}" if may_never_end else alternatives,
            lambda choice, time=0.0: (
                (choice == choice.round()) & (choice >= 0) & (choice < count)
                | (choice == -1) & (time == math.inf)
            ),
        ),
    ]
    return jointly({"time": 1.0, "choice": 0.0}, constraints)


def responses(time: ArrayLike, choice: ArrayLike, count: int, may_never_end: bool) -> Argument:
    return decisions(count, may_never_end)(time=time, choice=choice)


def refuse_gradient(draws: Decision, *law: Any) -> Decision:
    """A `follow` for `draw`. Whether the loss reads the choice cannot be seen from here."""
    return draws._replace(time=forbid_gradient(draws.time, *jax.tree.leaves(law), reason=_BIASED))
