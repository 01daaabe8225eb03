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


def compile_main(pattern):
    command = [sys.executable, "-m", "benchmarks.accelerators", "--main", "--json", pattern]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    lines = map(json.loads, run.stdout.splitlines())
    return [(found["A100"], found["TPU v5e"]) for line in lines for found in line.values()]


def test_the_default_sampler_needs_no_memory_and_fewer_operations_than_jaxs():
    (gpu, tpu), (_, peer) = compile_main("^sample|random.wald")
    assert gpu["temporary_bytes"] < SIZE and gpu["loops"] == 0
    assert peer["operations"] >= 1.6 * tpu["operations"]


@pytest.mark.parametrize(
    ("name", "temporary_bytes", "loops"),
    [
        ("mean of draws", 5, 0),
        ("sum of logsf", 9, 0),
        ("ppf", 5, 0),
        ("truncated.sample", 9, 1),
        ("variates.gamma", 9, 1),
    ],
)
def test_little_memory_and_few_loops(name, temporary_bytes, loops):
    ((gpu, tpu),) = compile_main(name)
    assert gpu["kernels"] > 0 and gpu["loops"] <= loops
    assert gpu["temporary_bytes"] < temporary_bytes * SIZE
    assert gpu["scattered"] == tpu["scattered"] == 0
    assert name != "variates.gamma" or tpu["bytes_accessed"] < 100 * SIZE
