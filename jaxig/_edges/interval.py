"""Where pickles of format version 1 look for the support of a truncated law, and its map."""

from typing import Any

from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to

from jaxig._edges.numpyro.interval import OntoInterval, interval

_OntoInterval = OntoInterval


class Interval(constraints.interval):
    def feasible_like(self, prototype: Any) -> Any:
        return interval(self.lower_bound, self.upper_bound).feasible_like(prototype)

    def __repr__(self) -> str:
        return repr(interval(self.lower_bound, self.upper_bound))


biject_to.register(Interval, lambda old: OntoInterval(old.lower_bound, old.upper_bound))
