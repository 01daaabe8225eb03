import gc
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from jaxig._base.calls import dispatch
from jaxig._base.calls.dispatch import flush
from tests.support.gpu_imitation import imitate_gpu, keep_subnormals, take_gpu_branches
from tests.support.tiers import FURTHER, dtypes

# jaxig must work for users who forbid silent promotion.
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_num_cpu_devices", 4)

# Tracing makes millions of objects, and by default the collector keeps rescanning them.
gc.set_threshold(200_000, 50, 100)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--as-gpu", action="store_true", help="run a GPU's code and arithmetic")


def pytest_configure(config):
    if config.getoption("--as-gpu"):
        imitate_gpu()


def pytest_collection_modifyitems(config, items):
    """A thread of XLA's pool that stops flushing never starts again, so those tests go last."""
    if config.getoption("--as-gpu"):
        items.sort(key=lambda item: "subnormals_as_gpu" in item.fixturenames)


def pytest_deselected(items):
    """Parallel workers would keep this count to themselves."""
    if items and hasattr(config := items[0].config, "workeroutput"):
        config.workeroutput["deselected"] = config.workeroutput.get("deselected", 0) + len(items)


def pytest_testnodedown(node):
    if count := getattr(node, "workeroutput", {}).get("deselected"):
        reporter = node.config.pluginmanager.getplugin("terminalreporter")
        reporter.stats["deselected"] = [SimpleNamespace()] * count


def configured(**options):
    before = {name: jax.config.values[name] for name in options}
    for name, value in options.items():
        jax.config.update(name, value)
    yield
    for name, value in before.items():
        jax.config.update(name, value)


@pytest.fixture
def x64():
    if jax.default_backend() == "tpu":
        pytest.skip("a TPU has no float64")
    yield from configured(jax_enable_x64=True)


@pytest.fixture
def standard_promotion():
    """For tests that run other libraries, or code as a user would write it."""
    yield from configured(jax_numpy_rank_promotion="allow", jax_numpy_dtype_promotion="standard")


@pytest.fixture(scope="module")
def roughly():
    """`rough_jit` for every program of a module. Later modules do not inherit those programs."""
    yield from configured(jax_disable_most_optimizations=True)
    jax.clear_caches()


@pytest.fixture
def subnormals_as_gpu(request, monkeypatch):
    """With `--as-gpu`, subnormal numbers are not flushed. For calls on a few elements only."""
    if request.config.getoption("--as-gpu"):
        monkeypatch.setattr(dispatch, "flush", lambda x: flush(keep_subnormals(x)))


@pytest.fixture
def as_gpu(monkeypatch):
    """Run a function with a GPU's side of each choice."""

    def run(function, *args):
        with monkeypatch.context() as patch:
            take_gpu_branches(patch.setattr)
            return jax.jit(lambda *args: function(*args))(*args)

    yield run
    jax.clear_caches()  # which hold those sides


@pytest.fixture(params=dtypes(FURTHER))
def dtype(request):
    """Float32 with x64 off, then float64 with x64 on."""
    if request.param is np.float64:
        request.getfixturevalue("x64")
    return request.param


@pytest.fixture(scope="module", autouse=True)
def release_programs():
    """Each compiled program holds memory maps, of which Linux allows a process only 65,530."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_text().count("\n") > 15_000:
        jax.clear_caches()


@pytest.fixture
def key():
    return jax.random.key(0)
