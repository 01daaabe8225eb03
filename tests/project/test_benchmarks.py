"""The benchmarks go on without a peer, and the command for a GPU keeps its deadline."""

import sys
import time

from benchmarks.__main__ import print_rows
from benchmarks.gpu.__main__ import FIRST_TESTS, ROOT
from benchmarks.gpu.deadline import CUT_OFF, Child
from benchmarks.workloads import OptionalModule, Peer, Workload

STUCK = """
import signal, subprocess, sys, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])  # it holds the pipe too
print("begun", flush=True)
time.sleep(60)
"""
STALLING = """
import sys, time
from benchmarks.gpu import timings
from benchmarks.gpu.contests import Contest, Queued
timings.RIVAL_SECONDS, timings.in_jax = 1, lambda *_: quick
quick, stalled = (lambda s=s: Queued(lambda: time.sleep(s)) for s in (1e-3, 60))
rivals = {"before": {}, "stall": {"stalled": stalled, "peer": quick}, "after": {}}
sys.exit(timings.run_all([Contest(name, 1, quick, rivals[name]) for name in rivals], sys.argv[1:]))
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
    assert child.status == CUT_OFF and time.monotonic() - start < 30


def test_a_child_that_fails_is_told_from_one_that_is_cut():
    child = Child([sys.executable, "-c", "raise SystemExit('why')"], 60)
    assert list(child.lines()) == ["why"]
    assert child.status == 1 and not child.was_cut


def test_a_rival_that_stalls_is_cut_off_and_the_rest_are_timed():
    child = Child([sys.executable, "-c", STALLING], 50, cwd=ROOT)
    report = "\n".join(child.lines())
    assert "Cut off after 1 s: stalled" in report and "| stalled |" not in report
    assert report.count("| jaxig |") == 3 and "| peer |" in report
    assert child.status == CUT_OFF and not child.was_cut


def test_the_first_tests_exist():
    assert all("mark.exactness" in (ROOT / path).read_text() for path in FIRST_TESTS)
