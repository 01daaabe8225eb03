"""XLA's real compilers for an A100 and a TPU v5e, which run without the hardware."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

# Without the last of these, the TPU library looks for a cloud metadata server.
_ENVIRONMENT = {
    "JAX_PLATFORMS": "cpu",
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_SKIP_MDS_QUERY": "1",
}
_OFFLINE = "JAXIG_COMPILING_OFFLINE"

# The figures are from XLA's own table of GPUs.
_A100 = """
platform_name: "CUDA"
device_description_str: "A100"
gpu_device_info {
  threads_per_block_limit: 1024  threads_per_warp: 32  threads_per_core_limit: 2048
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  memory_bandwidth: 2039040000000  l2_cache_size: 41943040  device_memory_size: 85100068864
  cuda_compute_capability { major: 8 }
}
"""


class Figures(NamedTuple):
    """What a compiler made of one program. A loop's body counts once."""

    kernels: int
    loops: int
    scattered: int  # gathers and scatters
    temporary_bytes: int
    operations: float | None
    bytes_accessed: float | None


def are_installed() -> bool:
    has_cuda = any(find_spec(f"jax_cuda{major}_plugin") for major in (12, 13))
    return has_cuda and find_spec("libtpu") is not None


def restart_offline() -> None:
    """Run this command again where there is no network, unless that has been done."""
    if _OFFLINE in os.environ:
        return
    if not are_installed():
        sys.exit('the compilers are missing: pip install -e ".[compilers]"')
    for unshare in (["unshare", "-n"], ["unshare", "-rn"]):
        if shutil.which("unshare") and subprocess.run([*unshare, "true"]).returncode == 0:
            command = [*unshare, sys.executable, *sys.orig_argv[1:]]
            os.execvpe("unshare", command, os.environ | _ENVIRONMENT | {_OFFLINE: "1"})
    sys.exit("the compilers are run with no network, and `unshare -n` does not work here")


def devices() -> dict[str, Any]:
    gpu = topologies.get_topology_desc("a100", "cuda", target_config=_A100, topology="1x1x1")
    tpu = topologies.get_topology_desc("v5e:2x2", "tpu")
    return {"A100": gpu.devices[0], "TPU v5e": tpu.devices[0]}


def compile_for(device: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    there = NamedSharding(Mesh([device], "device"), PartitionSpec())
    placed = [jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=there) for a in arguments]
    return jax.jit(function, out_shardings=there).lower(*placed).compile()


def read_figures(program: Any, counts_operations: bool) -> Figures:
    text = program.as_text()
    fused = set(re.findall(r" fusion\(.*?calls=(%[\w.-]+)", text))
    computations = re.findall(r"^(?:ENTRY )?(%[\w.-]+) (.*?)^}", text, re.MULTILINE | re.DOTALL)
    launched = (code for name, code in computations if name not in fused)
    cost = program.cost_analysis() if counts_operations else {}
    return Figures(
        kernels=sum(code.count(" fusion(") for code in launched),
        loops=text.count(" while("),
        scattered=text.count(" gather(") + text.count(" scatter("),
        temporary_bytes=program.memory_analysis().temp_size_in_bytes,
        operations=cost.get("flops"),
        bytes_accessed=cost.get("bytes accessed"),
    )
