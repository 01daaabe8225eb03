"""XLA's real GPU and TPU compilers accept the main functions, and keep them lean."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import compilers

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not compilers.are_installed(), reason="needs the `compilers` extra"),
]

SIZE = 2**22
FROM_DENSITY = "methods.from_density, with a gradient"
# On an A100: temporary bytes for each element, and loops.
LIMITS = {
    "sample": (1, 0),
    "gradient of a mean of draws": (5, 0),
    "gradient of a sum of logsf": (9, 0),
    "ppf": (5, 0),
    "truncated.sample": (9, 1),
    "variates.gamma, per element": (9, 1),
}


def test_the_main_functions_stay_lean():
    """One test, since only one process at a time may load the TPU library."""
    pattern = f"^({'|'.join([*LIMITS, 'jax.random.wald', FROM_DENSITY])})$"
    command = [sys.executable, "-m", "benchmarks.accelerators", "--json", pattern]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    found = dict(json.loads(line).popitem() for line in run.stdout.splitlines())
    gpu, tpu = ({name: found[name][kind] for name in found} for kind in ("A100", "TPU v5e"))

    for name, (temporary_bytes, loops) in LIMITS.items():
        assert gpu[name]["kernels"] > 0 and gpu[name]["loops"] <= loops, name
        assert gpu[name]["temporary_bytes"] < temporary_bytes * SIZE, name
        assert gpu[name]["scattered"] == tpu[name]["scattered"] == 0, name
    assert gpu[FROM_DENSITY]["kernels"] > 0 and tpu[FROM_DENSITY]["kernels"] > 0
    assert tpu["variates.gamma, per element"]["bytes_accessed"] < 100 * SIZE
    assert tpu["jax.random.wald"]["operations"] >= 1.6 * tpu["sample"]["operations"]
