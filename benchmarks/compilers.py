"""XLA's real compilers for an A100, an H100 and a TPU v5e, which run without the hardware."""

import functools
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import jax
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

# Without the last of these, the TPU library looks for a cloud metadata server.
_ENVIRONMENT = {
    "JAX_ENABLE_COMPILATION_CACHE": "false",  # a program from the cache leaves no code to count
    "JAX_PLATFORMS": "cpu",
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_SKIP_MDS_QUERY": "1",
}
_MANY_THREADS = 2**15
# A kernel's name, grid and block. JAX 0.12 has the second wording of each.
_LAUNCH = r"^\d.*?\] (?:kernel=)?(\w+).* (?:grid: .|dimensions=blocks: .)([\d, ]+).*?: .([\d, ]+)"
_OFFLINE = "JAXIG_COMPILING_OFFLINE"

# The figures are from XLA's own table of GPUs.
_GPU = """
platform_name: "CUDA"
device_description_str: "{name}"
gpu_device_info {{
  threads_per_block_limit: 1024  threads_per_warp: 32  threads_per_core_limit: 2048
  shared_memory_per_block: 49152  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  {details}
}}
"""
_GPUS = {
    "A100": """
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  shared_memory_per_block_optin: 166912  shared_memory_per_core: 167936
  memory_bandwidth: 2039040000000  l2_cache_size: 41943040  device_memory_size: 85100068864
  cuda_compute_capability { major: 8 }""",
    "H100": """
  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  shared_memory_per_block_optin: 232448  shared_memory_per_core: 233472
  memory_bandwidth: 3352320000000  l2_cache_size: 52428800  device_memory_size: 84978434048
  cuda_compute_capability { major: 9 }""",
}
TPU = "TPU v5e"
KINDS = [*_GPUS, TPU]


class Figures(NamedTuple):
    """What a compiler made of one program. A loop's body counts once."""

    kernels: int
    loops: int
    turns: int  # of the longest loop whose length is known at compile time
    scattered: int  # gathers and scatters
    temporary_bytes: int
    operations: float | None
    bytes_accessed: float | None


def is_installed(kind: str) -> bool:
    modules = ["libtpu"] if kind == TPU else ["jax_cuda12_plugin", "jax_cuda13_plugin"]
    return any(map(find_spec, modules))


def restart_offline() -> None:
    """Run this command again where there is no network, unless that has been done."""
    if _OFFLINE in os.environ:
        return
    for unshare in (["unshare", "-n"], ["unshare", "-rn"]):
        if shutil.which("unshare") and subprocess.run([*unshare, "true"]).returncode == 0:
            command = [*unshare, sys.executable, *sys.orig_argv[1:]]
            os.execvpe("unshare", command, os.environ | _ENVIRONMENT | {_OFFLINE: "1"})
    sys.exit("the compilers are run with no network, and `unshare -n` does not work here")


@functools.cache
def _device(kind: str) -> Any:
    if kind == TPU:
        return topologies.get_topology_desc("v5e:2x2", "tpu").devices[0]
    config = _GPU.format(name=kind, details=_GPUS[kind])
    return topologies.get_topology_desc(
        kind, "cuda", target_config=config, topology="1x1x1"
    ).devices[0]


def compile_for(kind: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """As on a machine whose default device is of that kind."""
    there = NamedSharding(Mesh([_device(kind)], "device"), PartitionSpec())
    placed = [jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=there) for a in arguments]
    with mock.patch("jax.default_backend", lambda: _device(kind).platform):
        return jax.jit(function, out_shardings=there).lower(*placed).compile(options)


def count_instructions(function: Callable[..., Any], *arguments: Any) -> int:
    """The length of each kernel's machine code for an H100, times its number of threads.

    Kernels of a few threads or in the body of a loop are left out, and a loop inside a kernel
    counts once.
    """
    with tempfile.TemporaryDirectory() as folder:
        dumped = {"xla_dump_emitter_re": "ptx"} if jax.__version_info__ >= (0, 11) else {}
        compile_for("H100", function, *arguments, xla_dump_to=folder, **dumped)
        schedule = next(Path(folder).glob("*.thunk_sequence.txt")).read_text()
        launches = re.findall(_LAUNCH, schedule, re.MULTILINE)
        sources = {ptx: ptx.read_text() for ptx in Path(folder).glob("*.ptx")}
        total = 0
        for name, grid, block in launches:
            if (threads := math.prod(map(int, f"{grid},{block}".split(",")))) >= _MANY_THREADS:
                ptx = next(ptx for ptx, code in sources.items() if f".entry {name}(" in code)
                total += threads * _kernel_lengths(ptx)[name]
    return total


def _kernel_lengths(ptx: Path) -> dict[str, int]:
    binary = ptx.with_suffix(".cubin")
    subprocess.run(["ptxas", "-arch=sm_90a", ptx, "-o", binary], check=True)
    nvdisasm = next(f for f in metadata.files("nvidia-cuda-nvdisasm") or [] if f.name == "nvdisasm")
    code = subprocess.check_output([nvdisasm.locate(), "-c", binary], text=True)
    kernels = re.findall(r"^\.text\.(\w+):(.*?)(?=^//---|\Z)", code, re.MULTILINE | re.DOTALL)
    return {name: len(re.findall(r"/\*\w{4,}\*/ +(?!NOP)\S", body)) for name, body in kernels}


def read_figures(program: Any, counts_operations: bool) -> Figures:
    text = program.as_text()
    fused = set(re.findall(r" fusion\(.*?calls=(%[\w.-]+)", text))
    computations = re.findall(r"^(?:ENTRY )?(%[\w.-]+) (.*?)^}", text, re.MULTILINE | re.DOTALL)
    launched = (code for name, code in computations if name not in fused)
    cost = program.cost_analysis() if counts_operations else {}
    return Figures(
        kernels=sum(code.count(" fusion(") for code in launched),
        loops=text.count(" while("),
        turns=max(map(int, re.findall(r"known_trip_count\W+n\W+(\d+)", text)), default=0),
        scattered=text.count(" gather(") + text.count(" scatter("),
        temporary_bytes=program.memory_analysis().temp_size_in_bytes,
        operations=cost.get("flops"),
        bytes_accessed=cost.get("bytes accessed"),
    )
