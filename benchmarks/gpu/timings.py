"""The timings of `python -m benchmarks.gpu`, which gives this the number of draws in a call.

Inputs and results stay on the device. Many calls are queued and waited for once, so that the host's
own work is hidden behind the device's.
"""

import itertools
import os
import statistics
import sys
import threading
import time
from collections.abc import Iterable

import jax.numpy as jnp

from benchmarks.gpu.contests import Contest, contests, in_jax
from benchmarks.gpu.deadline import CUT_OFF
from benchmarks.gpu.peers import Queued

ROUNDS, LAP_SECONDS, MOST_QUEUED = 5, 0.03, 32
RIVAL_SECONDS = 60  # to compile, and to run twice
OURS, FLOOR = "jaxig", "The floor"


def lap(rival: Queued, calls: int) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        result = rival.start()
    rival.wait(result)
    return (time.perf_counter() - start) / calls


def cut_off(contest: Contest, name: str) -> None:
    """Nothing can interrupt a compiler or a kernel. So the process starts again, without it."""
    print(f"- Cut off after {RIVAL_SECONDS} s: {name}, in {contest.name}.", flush=True)
    os.execv(sys.executable, [*sys.orig_argv, f"{contest.name}: {name}"])


def ready(contest: Contest, cut: list[str]) -> dict[str, tuple[Queued, int]]:
    """The rivals that run, and the calls in a lap of each. A peer that fails is named."""
    floor = in_jax(lambda value: jnp.full(contest.size, value), jnp.float32(1))
    found = {}
    for name, make in {OURS: contest.ours, **contest.peers, FLOOR: floor}.items():
        if f"{contest.name}: {name}" in cut:
            continue
        (alarm := threading.Timer(RIVAL_SECONDS, cut_off, [contest, name])).start()
        try:
            lap(rival := make(), 1)
            found[name] = rival, min(int(LAP_SECONDS / lap(rival, 1)) + 1, MOST_QUEUED)
        except Exception as error:
            if name not in contest.peers:
                raise
            print(f"- Skipped {name}: {type(error).__name__}: {' '.join(str(error).split()):.100}")
        finally:
            alarm.cancel()
    return found


def run(contest: Contest, cut: list[str]) -> None:
    print(f"\n### {contest.name}: {contest.size:,} float32 elements\n")
    rivals = ready(contest, cut)
    laps = [{name: lap(*rivals[name]) for name in rivals} for _ in range(ROUNDS)]
    seconds = {name: statistics.median(each[name] for each in laps) for name in rivals}
    print("\n| Who | ps an element | Over jaxig |\n|---|--:|--:|")
    for name, taken in seconds.items():
        ratio = f"{taken / seconds[OURS]:.2f}" if OURS in seconds else ""
        print(f"| {name} | {taken / contest.size * 1e12:,.2f} | {ratio} |")


def run_all(listed: Iterable[Contest], cut: list[str]) -> int:
    """The exit status. The contests before the last one that was cut have been printed."""
    for contest in itertools.dropwhile(
        lambda c: cut and not cut[-1].startswith(f"{c.name}: "), listed
    ):
        run(contest, cut)
    return CUT_OFF if cut else 0


if __name__ == "__main__":
    sys.exit(run_all(contests(int(sys.argv[1])), sys.argv[2:]))
