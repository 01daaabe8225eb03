"""Where pickles of format version 1 look for `jaxig.gof.Result`."""

from jaxig._general.results import Result

__all__ = ["Result"]
