"""Where pickles of format version 1 look for `jaxig.gof.Result`."""

from jaxig._edges.gof.classical_tests import Result

__all__ = ["Result"]
