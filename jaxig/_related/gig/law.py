"""The parameters."""

from dataclasses import replace

from jaxig._base.arrays.types import ArrayLike
from jaxig._base.calls.domains import FINITE, NON_NEGATIVE, Argument, Constraint, jointly

_LAW = jointly(
    {"p": 1.0, "a": 1.0, "b": 1.0},
    [
        FINITE.constraint("p"),
        *(NON_NEGATIVE.constraint(name) for name in "ab"),
        Constraint(("p", "a"), "normalisable: a = 0 needs p < 0", lambda p, a: (a > 0) | (p < 0)),
        Constraint(("p", "b"), "normalisable: b = 0 needs p > 0", lambda p, b: (b > 0) | (p > 0)),
    ],
)
_LAW = replace(_LAW, one_sided_at_zero=("a", "b"))  # where that derivative may be infinite


def law(p: ArrayLike, a: ArrayLike, b: ArrayLike) -> Argument:
    return _LAW(p=p, a=a, b=b)
