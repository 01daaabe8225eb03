"""Check jaxig's exactness on JAX's default device, then time it there: python -m benchmarks.gpu"""

import argparse
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.gpu.deadline import CUT_OFF, GRACE, Child

ROOT = Path(__file__).parents[2]
SECONDS = 470  # for the whole command
VERDICTS = {0: "All ran.", 1: "Something failed.", CUT_OFF: "Nothing failed, but some was cut off."}

# The other tests of exactness follow these, for as long as there is time.
FIRST_TESTS = [
    "tests/wald/test_samplers.py",
    "tests/wald/test_pairs.py",
    "tests/base/test_random.py",
    "tests/general/test_gpu_rejection.py",
    "tests/wald/test_functions.py",
    "tests/base/test_special.py",
    "tests/general/test_small_laws.py",
    "tests/contract/test_properties.py",
    "tests/wald/test_likelihood.py",
]

# By default each process would reserve three quarters of the device's memory.
ENVIRONMENT = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "PYTHONUNBUFFERED": "1"}


def run_python(*arguments: str, seconds: float) -> Child:
    return Child([sys.executable, *arguments], seconds, cwd=ROOT, env=ENVIRONMENT)


def check_exactness(seconds: float, write: Callable[[str], None]) -> int:
    files = sorted(ROOT.glob("tests/*/test_*.py"))
    marked = [str(path.relative_to(ROOT)) for path in files if "mark.exactness" in path.read_text()]
    workers = str(min(os.cpu_count() or 1, 16))
    options = ["-m", "exactness", "-v", "--tb=short", "--no-header", "-p", "no:cacheprovider"]
    options += ["-p", "no:benchmark"]  # a plugin of many GPU images, which warns beside xdist
    options += ["-n", workers, "--maxprocesses", workers, "--dist=load", "--maxschedchunk=1"]
    tests = run_python(
        "-m", "pytest", *options, *dict.fromkeys(FIRST_TESTS + marked), seconds=seconds
    )

    write("\n## Exactness\n\n```")
    outcomes = []
    for line in tests.lines():
        if outcome := re.search(r"\] (PASSED|FAILED|ERROR|SKIPPED) .*", line):
            outcomes.append(outcome[1])
            write(outcome[0][2:])
        elif line and not line.startswith("tests/"):  # which only says that a test has begun
            write(line)
    passed, failed = outcomes.count("PASSED"), outcomes.count("FAILED") + outcomes.count("ERROR")
    cut = f" Cut off: those not reached in {seconds:.0f} s." if tests.was_cut else ""
    write(f"```\n\nOf the tests that ran, {passed} passed and {failed} failed.{cut}")
    return tests.status if passed and not failed and (tests.was_cut or not tests.status) else 1


def time_it(size: int, seconds: float, write: Callable[[str], None]) -> int:
    timings = run_python("-m", "benchmarks.gpu.timings", str(size), seconds=seconds)
    write("\n## Timings\n")
    write("Each time is a median. The floor is the time to write an array of as many elements.")
    for line in timings.lines():
        write(line)
    if timings.was_cut:
        write(f"\nCut off: the contests that were not reached in {seconds:.0f} s.")
    return timings.status


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=26, help="log2 of the draws in a call (26)")
    parser.add_argument("--test-seconds", type=float, default=270, help="for the tests (270)")
    parser.add_argument("--report", type=Path, default=Path("gpu-report.md"), help="(%(default)s)")
    options = parser.parse_args()
    if not 12 <= options.size <= 28:
        parser.error(f"--size is the log2 of a number of draws, from 12 to 28, got {options.size}")
    end = time.monotonic() + SECONDS - GRACE

    with options.report.open("w", encoding="utf-8") as report:

        def write(line: str) -> None:
            for stream in (report, sys.stdout):
                print(line, file=stream, flush=True)

        for line in run_python("-m", "benchmarks.gpu.machine", seconds=40).lines():
            write(line)
        exact = check_exactness(min(options.test_seconds, end - GRACE - time.monotonic()), write)
        timed = time_it(2**options.size, end - time.monotonic(), write)
        status = 1 if {exact, timed} - {0, CUT_OFF} else max(exact, timed)
        write(f"\n{VERDICTS[status]}")
    sys.exit(status)


if __name__ == "__main__":
    main()
