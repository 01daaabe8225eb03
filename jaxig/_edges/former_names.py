"""Private modules that old pickles name, and that no longer exist.

Pickles of format versions 1 and 2 name the private module that defined each class. Those that are
left are `_general/results.py`, `_wald/converters.py`, `_wald/estimation.py` and the files of
`_edges/numpyro`. One that is moved or removed gets a row here, and tests/edges/test_stored_data.py
fails until it has. No new module or folder may take a listed name, as the stand-in would hide it.
"""

import functools
import importlib
import sys
from types import ModuleType
from typing import Any

_FIRST_LAWS = [
    "CensoredInverseGaussian",
    "InverseGaussian",
    "PoissonInverseGaussian",
    "ShiftedWald",
    "TruncatedInverseGaussian",
]
# For each former module: the public module that has its contents now, and their old and new names.
_MOVED = {
    "jaxig._edges.classical_tests": ("jaxig.gof", {"Result": "Result"}),
    "jaxig._edges.distributions": ("jaxig.numpyro", {name: name for name in _FIRST_LAWS}),
    "jaxig._edges.interval": (
        "jaxig.numpyro",
        {"Interval": "_FormerInterval", "_OntoInterval": "_OntoInterval"},
    ),
    "jaxig._general.metropolis": ("jaxig", {"Chain": "Chain"}),
    "jaxig._general.rejection": ("jaxig.methods", {"Rejection": "Rejection"}),
    "jaxig._general.sufficient": ("jaxig.methods", {"Model": "Model", "Weighted": "Weighted"}),
    "jaxig._general.table": ("jaxig.methods", {"QuantileTable": "QuantileTable"}),
}


def keep_alive() -> None:
    """Each stands in `sys.modules`, and imports nothing until a pickle asks it for a class."""
    for former in _MOVED:
        module = sys.modules[former] = ModuleType(former)
        vars(module)["__getattr__"] = functools.partial(_look_up, former)


def _look_up(former: str, name: str) -> Any:
    home, names = _MOVED[former]
    if name not in names:
        raise AttributeError(f"module {former!r} has no attribute {name!r}")
    return getattr(importlib.import_module(home), names[name])
