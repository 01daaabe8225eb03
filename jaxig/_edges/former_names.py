"""Private modules that old pickles name, and that no longer exist.

Pickles of format versions 1 and 2 name the private module that defined each class. Those that are
left are `_wald/converters.py`, `_wald/estimation.py` and the files of `_edges/numpyro`. One that is
moved or removed gets a row here, and tests/edges/test_stored_data.py fails until it has. No new
module or folder may take a listed name, as the stand-in would hide it.
"""

import functools
import importlib
import sys
from types import ModuleType
from typing import Any

# For each former module, where its classes are now.
_MOVED = {
    "jaxig._edges.classical_tests": ["jaxig.gof.Result"],
    "jaxig._edges.distributions": [
        "jaxig.numpyro.CensoredInverseGaussian",
        "jaxig.numpyro.InverseGaussian",
        "jaxig.numpyro.PoissonInverseGaussian",
        "jaxig.numpyro.ShiftedWald",
        "jaxig.numpyro.TruncatedInverseGaussian",
    ],
    "jaxig._edges.interval": ["jaxig.numpyro._FormerInterval", "jaxig.numpyro._OntoInterval"],
    "jaxig._general.metropolis": ["jaxig.Chain"],
    "jaxig._general.rejection": ["jaxig.methods.Rejection"],
    "jaxig._general.results": [
        "jaxig.Chain",
        "jaxig.Fit",
        "jaxig.ScipyParameters",
        "jaxig.first_passage.FirstPassageFit",
        "jaxig.gof.Result",
        "jaxig.methods.Model",
        "jaxig.methods.QuantileTable",
        "jaxig.methods.Rejection",
        "jaxig.methods.Weighted",
        "jaxig.nig.NormalInverseGaussianFit",
        "jaxig.wiener.Decision",
        "jaxig.wiener.WienerFit",
    ],
    "jaxig._general.sufficient": ["jaxig.methods.Model", "jaxig.methods.Weighted"],
    "jaxig._general.table": ["jaxig.methods.QuantileTable"],
}


def keep_alive() -> None:
    """Each stands in `sys.modules`, and imports nothing until a pickle asks it for a class."""
    for former in _MOVED:
        module = sys.modules[former] = ModuleType(former)
        vars(module)["__getattr__"] = functools.partial(_look_up, former)


def _look_up(former: str, name: str) -> Any:
    for home, _, now in (path.rpartition(".") for path in _MOVED[former]):
        if now.removeprefix("_Former") == name:
            return getattr(importlib.import_module(home), now)
    raise AttributeError(f"module {former!r} has no attribute {name!r}")
