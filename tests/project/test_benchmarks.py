"""The benchmarks go on without a peer, and the command for a GPU keeps its deadline."""

import sys
import time

from benchmarks.__main__ import print_rows
from benchmarks.gpu.__main__ import FIRST_TESTS, ROOT
from benchmarks.gpu.deadline import Child
from benchmarks.workloads import OptionalModule, Peer, Workload

STUCK = """
import signal, subprocess, sys, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])  # it holds the pipe too
print("begun", flush=True)
time.sleep(60)
"""


def test_a_missing_peer_is_named_and_skipped(capsys):
    absent = OptionalModule("no_such_library")
    peers = [Peer("absent", lambda: absent.wald()), Peer("present", lambda: time.sleep(1e-3))]
    print_rows(Workload("work", 1, lambda: time.sleep(1e-3), peers), "float32", 1)
    skipped, row = capsys.readouterr().out.splitlines()
    assert "absent" in skipped and "no_such_library" in skipped
    assert row.startswith("| work |") and "present" in row


def test_a_stuck_child_is_cut_and_what_it_said_is_kept():
    start, child = time.monotonic(), Child([sys.executable, "-c", STUCK], 2, grace=0.1)
    assert list(child.lines()) == ["begun"]
    assert child.was_cut and not child.has_failed and time.monotonic() - start < 30


def test_a_child_that_fails_is_told_from_one_that_is_cut():
    child = Child([sys.executable, "-c", "raise SystemExit('why')"], 60)
    assert list(child.lines()) == ["why"]
    assert child.has_failed and not child.was_cut


def test_the_first_tests_exist():
    assert all("mark.exactness" in (ROOT / path).read_text() for path in FIRST_TESTS)
