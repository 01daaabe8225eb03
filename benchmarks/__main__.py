"""Time jaxig against its peers, on JAX's default device: python -m benchmarks [part ...]"""

import argparse
import os
from pathlib import Path

import jax
import numpy as np
import scipy

from benchmarks import (
    family,
    first_call,
    fits,
    general,
    gradients,
    growth,
    headline,
    likelihoods,
    nuts,
    shapes,
    workloads,
)
from benchmarks.timing import available_dtypes, precision, race
from benchmarks.workloads import Workload, is_present

GROUPS = workloads.GROUPS | family.GROUPS | {"likelihoods": likelihoods.likelihoods}
GROUPS |= {"general": general.general}
PARTS = [*GROUPS, "headline", "shapes", "compiling", "nuts", "fits", "diffusion_fits", "ragged"]
PARTS += ["gradient_costs", "growth", "first_call"]


def print_rows(workload: Workload, dtype: str, rounds: int) -> None:
    peers = [peer for peer in workload.peers if is_present(peer.name, peer.call)]
    seconds = race({"jaxig": workload.ours} | {peer.name: peer.call for peer in peers}, rounds)
    sizes = {peer.name: peer.size for peer in peers}
    each = {
        name: value / (sizes.get(name) or workload.size) * 1e9 for name, value in seconds.items()
    }
    label = f"{workload.name} | {dtype} | {each['jaxig']:.1f}"
    if not peers:
        print(f"| {label} |", flush=True)
    for peer in peers:
        ratio = each[peer.name] / each["jaxig"]
        row = f"| {label} | {peer.name} | {each[peer.name]:.1f} | {ratio:.2f}x |"
        short = peer.goal is not None and ratio < peer.goal
        print(row + f" short of {peer.goal or 0:.2g}x" * short, flush=True)
        label = " | | "


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)} (all)")
    parser.add_argument("--rounds", type=int, default=15, help="timings behind each median (15)")
    parser.add_argument("--plot", type=Path, help="save throughput against size to this file")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    parts = options.parts or PARTS

    print(f"{jax.devices()[0].device_kind}, {os.cpu_count()} host cores;", end=" ")
    print(f"JAX {jax.__version__}, NumPy {np.__version__}, SciPy {scipy.__version__}\n")
    print("| Work | dtype | jaxig, ns | Peer | Peer, ns | Speed-up |")
    print("|---|---|--:|---|--:|--:|")
    for group in (GROUPS[part] for part in parts if part in GROUPS):
        for dtype in available_dtypes():
            with precision(dtype):
                for workload in group(dtype):
                    print_rows(workload, dtype, options.rounds)
    if "headline" in parts:
        headline.print_table(options.rounds)
    if "shapes" in parts:
        shapes.print_table(options.rounds)
    if "compiling" in parts:
        for dtype in available_dtypes():
            with precision(dtype):
                likelihoods.print_compile_times(dtype)
    if "nuts" in parts:
        nuts.print_runs()
    for part, run in [("fits", fits.print_fits), ("diffusion_fits", fits.print_diffusion_fits)]:
        for dtype in available_dtypes() if part in parts else []:
            with precision(dtype):
                run(dtype, options.rounds)
    if "ragged" in parts:
        fits.print_ragged_groups()
    if "gradient_costs" in parts:
        gradients.print_costs(options.rounds)
    if "growth" in parts:
        print("\nTime per draw, and peak memory over the output:")
        growth.print_tenfold(options.rounds)
    if "first_call" in parts:
        print("\nFirst calls:")
        for dtype in available_dtypes():
            with precision(dtype):
                first_call.print_first_calls(dtype)
    if options.plot:
        growth.plot_throughput(options.plot, options.rounds)


if __name__ == "__main__":
    main()
