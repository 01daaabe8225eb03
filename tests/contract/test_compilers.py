"""XLA's real GPU and TPU compilers accept the main functions, and keep them lean."""

import json
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from benchmarks import compilers, launches
from benchmarks.gpu.peers import CURAND_KERNEL
from tests.support.tiers import first_in_ci

pytestmark = pytest.mark.slow
needs_gpu_compiler, needs_tpu_compiler = (
    pytest.mark.skipif(not compilers.is_installed(kind), reason=f"needs the `{extra}` extra")
    for kind, extra in [("H100", "compilers"), (compilers.TPU, "tpu")]
)

SIZE = 2**22
FROM_DENSITY, GAMMA = "methods.from_density, with a gradient", "variates.gamma, per element"
PHILOX_WALD = "jax.random.wald, Philox key"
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
def test_small_calls_launch_few_kernels_and_seldom_wait():
    most = {
        "transform": (1, 0),
        "metropolis_hastings": (launches.SIZE // 4, 0),
        "variates.categorical": (16, 0),
        "methods.from_grid": (22, 0),
        "gradient of variates.gamma": (25, 1),
        "gradient of poisson_ig.logpmf": (5, 0),
    }
    for name, found in compiled_for("H100", *most)["launches"].items():
        assert 0 < found["launches"] <= most[name][0] and found["waits"] == most.pop(name)[1], name
    assert not most


@needs_gpu_compiler
def test_an_h100_spends_little_on_a_draw():
    draws = compiled_for("H100", "sample", PHILOX_WALD)["draws"]
    ours, theirs = draws["sample"], draws[PHILOX_WALD]
    assert 50 < ours["one law"] <= min(85, theirs["one law"] / 2)
    assert ours["one law"] < ours["a law for each draw"] <= 110


@needs_gpu_compiler
@pytest.mark.parametrize(
    ("name", "candidates", "instructions"),
    first_in_ci([("variates.gamma", 3, 520), ("wiener.sample", 4, 897)]),
)
def test_the_machine_code_of_rejection_bears_out_its_plan(name, candidates, instructions):
    found = compiled_for("H100", name)
    assert found["draws"][name]["candidates"] < candidates
    assert 100 < found["draws"][name]["one law"] <= instructions
    assert all(program["loops"] == 1 for program in found["H100"].values())  # the rare top-up


@needs_gpu_compiler
@pytest.mark.skipif(not shutil.which("nvcc"), reason="needs CUDA's compiler")
def test_the_kernel_that_draws_with_curand_builds(tmp_path):
    header = next(f for f in metadata.files("nvidia-curand") if f.name == "curand_kernel.h")
    binary = tmp_path / "wald.cubin"
    subprocess.run(
        [
            "nvcc",
            "-cubin",
            "-arch=sm_90",
            "-I",
            header.locate().parent,
            CURAND_KERNEL,
            "-o",
            binary,
        ],
        check=True,
    )
    assert b".text.wald\0" in binary.read_bytes()


@needs_tpu_compiler
def test_the_main_functions_stay_lean_on_a_tpu():
    """One test, since only one process at a time may load the TPU library."""
    tpu = compiled_for(compilers.TPU, *LIMITS, FROM_DENSITY)[compilers.TPU]
    assert all(tpu[name]["scattered"] == 0 for name in LIMITS)
    assert tpu[FROM_DENSITY]["kernels"] > 0
    assert tpu[GAMMA]["bytes_accessed"] < 100 * SIZE
