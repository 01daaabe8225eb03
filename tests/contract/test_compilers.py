"""XLA's real GPU and TPU compilers accept the main functions, and keep them lean."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import compilers
from tests.support.tiers import first_in_ci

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
    gpu = compiled_for("A100", *LIMITS, "a censored fit")["A100"]
    for name, (temporary_bytes, loops) in LIMITS.items():
        assert gpu[name]["kernels"] > 0 and gpu[name]["loops"] <= loops, name
        assert gpu[name]["temporary_bytes"] < temporary_bytes * SIZE, name
        assert gpu[name]["scattered"] == 0 or name == GAMMA, name
    assert gpu["a censored fit"]["turns"] == 4  # slabs, for each of Newton's steps


@needs_gpu_compiler
@pytest.mark.exhaustive
def test_so_does_the_gradient_of_from_density():
    assert (
        0 < compiled_for("A100", FROM_DENSITY)["A100"][FROM_DENSITY]["temporary_bytes"] < 32 * SIZE
    )


@needs_gpu_compiler
@pytest.mark.parametrize(
    "name", first_in_ci(["methods.from_grid", "methods.from_histogram", "variates.categorical"])
)
def test_draws_from_given_values_never_wait_for_the_host(name):
    """Their one loop is a bisection, whose length is known."""
    gpu = compiled_for("A100", name)["A100"][name]
    assert gpu["loops"] == 1 and gpu["turns"] > 0


@needs_gpu_compiler
def test_an_h100_spends_little_on_a_draw():
    draws = compiled_for("H100", "sample", "jax.random.wald")["draws"]
    ours, theirs = draws["sample"], draws["jax.random.wald"]
    assert 50 < ours["philox4x32"] <= 132 and 50 < ours["philox2x32"] <= 132
    assert ours["threefry2x32"] <= 176
    assert all(ours[impl] < theirs[impl] for impl in ours.keys() - {"candidates"})


@needs_gpu_compiler
@pytest.mark.parametrize(
    ("name", "candidates", "instructions_for_each"),
    first_in_ci([("variates.gamma", 3, 228), ("wiener.sample", 4, 401)]),
)
def test_the_machine_code_of_rejection_bears_out_its_plan(name, candidates, instructions_for_each):
    found = compiled_for("H100", name)
    assert found["draws"][name]["candidates"] < candidates
    assert found["draws"][name]["threefry2x32"] < candidates * instructions_for_each
    assert all(program["loops"] == 1 for program in found["H100"].values())  # the rare top-up


@needs_tpu_compiler
def test_the_main_functions_stay_lean_on_a_tpu():
    """One test, since only one process at a time may load the TPU library."""
    tpu = compiled_for(compilers.TPU, *LIMITS, "jax.random.wald", FROM_DENSITY)[compilers.TPU]
    assert all(tpu[name]["scattered"] == 0 for name in LIMITS)
    assert tpu[FROM_DENSITY]["kernels"] > 0
    assert tpu[GAMMA]["bytes_accessed"] < 100 * SIZE
    assert tpu["jax.random.wald"]["operations"] >= 1.6 * tpu["sample"]["operations"]
