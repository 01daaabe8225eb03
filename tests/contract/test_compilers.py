"""XLA's real GPU and TPU compilers accept the main functions, and keep them lean."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import compilers

pytestmark = pytest.mark.slow
needs_gpu_compiler, needs_tpu_compiler = (
    pytest.mark.skipif(not compilers.is_installed(kind), reason=f"needs the `{extra}` extra")
    for kind, extra in [("H100", "compilers"), (compilers.TPU, "tpu")]
)

SIZE = 2**22
FROM_DENSITY, GAMMA = "methods.from_density, with a gradient", "variates.gamma, per element"
# On a GPU: temporary bytes for each element, and loops.
LIMITS = {
    "sample": (1, 0),
    "gradient of a mean of draws": (5, 0),
    "gradient of a sum of logsf": (9, 0),
    "ppf": (5, 0),
    "truncated.sample": (17, 1),  # most are for a slab of 2^20, which fills the device
    GAMMA: (9, 1),
}


def compiled_for(kind, *names):
    command = [sys.executable, "-m", "benchmarks.accelerators", "--json", "--device", kind]
    command.append(f"^({'|'.join(names)})$")
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@needs_gpu_compiler
def test_the_main_functions_stay_lean_on_a_gpu():
    gpu = compiled_for("A100", *LIMITS, FROM_DENSITY, "a censored fit")["A100"]
    for name, (temporary_bytes, loops) in LIMITS.items():
        assert gpu[name]["kernels"] > 0 and gpu[name]["loops"] <= loops, name
        assert gpu[name]["temporary_bytes"] < temporary_bytes * SIZE, name
        assert gpu[name]["scattered"] == 0 or name == GAMMA, name
    assert 0 < gpu[FROM_DENSITY]["temporary_bytes"] < 32 * SIZE
    assert gpu["a censored fit"]["turns"] == 4  # slabs, for each of Newton's steps


@needs_gpu_compiler
def test_draws_from_given_values_never_wait_for_the_host():
    """Their one loop is a bisection, whose length is known."""
    names = "methods.from_grid", "methods.from_histogram", "variates.categorical"
    gpu = compiled_for("A100", *names)["A100"]
    assert all(gpu[name]["loops"] == 1 and gpu[name]["turns"] > 0 for name in names)


@needs_gpu_compiler
def test_an_h100_spends_little_on_a_draw():
    found = compiled_for("H100", "sample", "jax.random.wald", "variates.gamma", "wiener.sample")
    ours, theirs, gamma, wiener = (
        found["draws"][name]
        for name in ("sample", "jax.random.wald", "variates.gamma", "wiener.sample")
    )
    assert 50 < ours["philox4x32"] <= 132 and 50 < ours["philox2x32"] <= 132
    assert ours["threefry2x32"] <= 176
    assert all(ours[impl] < theirs[impl] for impl in ours.keys() - {"candidates"})
    # A candidate takes about 228 and 401 instructions, so the machine code bears out the plan.
    assert gamma["candidates"] < 3 and gamma["threefry2x32"] < 3 * 228
    assert wiener["candidates"] < 4 and wiener["threefry2x32"] < 4 * 401
    assert found["H100"]["wiener.sample"]["loops"] == 1  # the rare top-up


@needs_tpu_compiler
def test_the_main_functions_stay_lean_on_a_tpu():
    """One test, since only one process at a time may load the TPU library."""
    tpu = compiled_for(compilers.TPU, *LIMITS, "jax.random.wald", FROM_DENSITY)[compilers.TPU]
    assert all(tpu[name]["scattered"] == 0 for name in LIMITS)
    assert tpu[FROM_DENSITY]["kernels"] > 0
    assert tpu[GAMMA]["bytes_accessed"] < 100 * SIZE
    assert tpu["jax.random.wald"]["operations"] >= 1.6 * tpu["sample"]["operations"]
