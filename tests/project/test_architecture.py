"""Imports point only downwards, and importing does nothing."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxig
from jaxig._edges import former_names

PACKAGE = Path(jaxig.__file__).parent
LAYERS = ["_base", "_general", "_wald", "_related", "_edges"]
FOLDERS = {
    "_base": ["arrays", "tracing", "xla", "autodiff", "special", "random", "calls"],
    "_general": ["envelopes", "solvers", "fitting", "methods", "distributions"],
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_downwards(layer):
    found = [parts for path in (PACKAGE / layer).rglob("*.py") for parts in imports(path)]
    assert {parts[1] for parts in found if parts[0] == "jaxig"} <= set(
        LAYERS[: LAYERS.index(layer) + 1]
    )
    assert not any(parts[:2] == ["jax", "_src"] for parts in found)
    outside = {parts[0] for parts in found} - sys.stdlib_module_names - {"jax", "jaxig", "numpy"}
    assert outside == ({"matplotlib", "numpyro", "scipy"} if layer == "_edges" else set())


@pytest.mark.parametrize("layer", FOLDERS)
def test_imports_point_downwards_among_the_folders_of_a_layer(layer):
    home = PACKAGE / layer
    allowed = {path.stem for path in home.glob("*.py")}
    for folder in FOLDERS[layer]:
        allowed.add(folder)
        found = [parts for path in (home / folder).rglob("*.py") for parts in imports(path)]
        assert {parts[2] for parts in found if parts[:2] == ["jaxig", layer]} <= allowed, folder


def test_no_module_takes_a_name_that_old_pickles_use():
    for name in former_names._MOVED:
        path = PACKAGE.parent.joinpath(*name.split("."))
        assert not path.with_suffix(".py").exists() and not list(path.glob("*.py")), name


@pytest.mark.parametrize(
    ("pattern", "homes"),
    [
        (r"jax\.custom_jvp|lax\.(custom_root|scan|while_loop)\(", "custom_rules loops fusion"),
        (r"jax\.(core|extend|interpreters|custom_derivatives)|jaxpr", "internals"),
        (r'"(mul|div|rsqrt|custom_\w+_call)"|\.primitive\b', "internals"),
    ],
    ids=["rules and loops", "internals", "names of primitives"],
)
def test_nothing_bypasses_the_safe_forms(pattern, homes):
    users = {path.stem for path in PACKAGE.rglob("*.py") if re.search(pattern, path.read_text())}
    assert users == set(homes.split())


SCRIPT = """
import sys
import jax
sys.modules.update(matplotlib=None, numpyro=None)
before = dict(jax.config.values)
import jaxig
assert jax.config.values == before and "scipy.stats" not in sys.modules
jax.config.update("jax_num_cpu_devices", 3)  # which fails if a backend has been started
for extra in ("plot", "numpyro"):
    assert not hasattr(jaxig, extra)
    try:
        getattr(jaxig, extra)
    except AttributeError as error:
        print(error)
"""


def test_importing_does_no_work_and_missing_extras_are_named():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert "'plot' extra" in run.stdout
    assert "'numpyro' extra" in run.stdout
